import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { App } from '../server/app.js';
import { readEnvFile } from '../server/settings/env-file.js';
import { importFile } from './import-file.js';

const FORK_APP = 'src/machines/index.ts';

/** A fork's app, a fork's compiled app where the source is left behind, or an app of one file. */
export function defaultApp(): string {
  return [FORK_APP, 'dist/machines/index.js', 'app.ts', 'app.js'].find(existsSync) ?? FORK_APP;
}

export function requireAppFile(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new Error(`There is no app at ${resolve(path)}. Name its file with --app.`);
}

/** The one place where an app meets the framework. */
export async function loadApp(path: string): Promise<App> {
  requireAppFile(path);
  // An app may leave a flow out in production, and the settings' word for that may stand in `.env` alone.
  if (!process.env.NODE_ENV && /^production$/i.test(readEnvFile('.env').NODE_ENV?.trim() ?? ''))
    process.env.NODE_ENV = 'production';
  const { default: app } = await importFile(path);
  if (!app?.machine) throw new Error(`${path} must end with \`export default defineApp({ machine })\`.`);
  return app;
}
