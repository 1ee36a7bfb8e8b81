import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { App } from '../server/app.js';

export const DEFAULT_APP = 'src/machines/index.ts';

/** The one place where an app meets the framework. */
export async function loadApp(path: string): Promise<App> {
  if (!existsSync(path)) throw new Error(`There is no app at ${resolve(path)}. Name its file with --app.`);
  const { default: app } = await import(pathToFileURL(resolve(path)).href);
  if (!app?.machine) throw new Error(`${path} must end with \`export default defineApp({ machine })\`.`);
  return app;
}
