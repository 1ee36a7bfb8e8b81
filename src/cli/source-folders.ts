import { readdirSync } from 'node:fs';
import { join } from 'node:path';

// An app of one file lives beside these, and node_modules alone has thousands of folders.
const NOT_SOURCE = /^(node_modules|dist|coverage|\..*)$/;

/** A folder and those under it that may hold an app's source. */
export function sourceFolders(folder: string): string[] {
  try {
    const inside = readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !NOT_SOURCE.test(entry.name))
      .flatMap(({ name }) => sourceFolders(join(folder, name)));
    return [folder, ...inside];
  } catch {
    // It has just been removed, or is not ours to read.
    return [];
  }
}
