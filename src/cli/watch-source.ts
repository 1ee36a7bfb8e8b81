import { type FSWatcher, watch } from 'node:fs';
import { join, relative } from 'node:path';
import { sourceFolders } from './source-folders.js';

// An editor's save is several events.
const SETTLE_MS = 150;
const SOURCE = /^[^.].*(?<!\.test)\.([cm]?[jt]s|json|ya?ml)$/;

/**
 * Tells of a change to the source under a folder, or to `.env`. It watches each folder by itself: on Linux, Node's
 * recursive watch walks all of node_modules, and loses a file that an editor saves by renaming.
 */
export function watchSource(root: string, onChange: (file: string) => void): void {
  let watchers: FSWatcher[] = [];
  let folders: string[] = [];
  let changed: string | undefined;
  let timer: NodeJS.Timeout | undefined;

  function note(file?: string): void {
    changed ??= file;
    clearTimeout(timer);
    timer = setTimeout(settle, SETTLE_MS);
  }

  function settle(): void {
    const before = folders;
    watchFolders();
    // A new folder may have come with its files already in it.
    const file = changed ?? folders.find((folder) => !before.includes(folder));
    changed = undefined;
    if (file) onChange(relative('.', file));
  }

  function watchFolders(): void {
    const old = watchers;
    folders = sourceFolders(root);
    watchers = folders.flatMap((folder) => {
      try {
        const watcher = watch(folder, (event, name) => {
          if (name && SOURCE.test(name)) note(join(folder, name));
          else if (event === 'rename') note();
        });
        return watcher.on('error', () => note());
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'ENOENT') return [];
        throw error;
      }
    });
    for (const watcher of old) watcher.close();
  }

  watchFolders();
  watch('.', (_, name) => name === '.env' && note(name));
}
