import { register } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const TYPESCRIPT = /\.[cm]?ts$/;

/** Imports a user's module. Only TypeScript needs tsx, which costs a thread and its memory for good. */
export async function importFile(path: string) {
  // When the command itself runs from source, tsx is there already.
  if (TYPESCRIPT.test(path) && !TYPESCRIPT.test(import.meta.url)) {
    (await import('tsx/esm/api')).register();
    register('./typescript-as-modules.js', import.meta.url);
  }
  return import(pathToFileURL(resolve(path)).href);
}
