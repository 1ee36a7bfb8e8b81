import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { loadDocument } from '../integrations/openapi/document.js';
import { writeTypes } from '../integrations/openapi/write-types.js';

/** Writes the types of an API's document to a file, or to standard output. */
export async function types(document: string, options: { out?: string; name?: string }): Promise<void> {
  const { out, name = 'Operations' } = options;
  if (!/^[A-Z]\w*$/.test(name) || /^(Secret|Record|(Readonly|Uint8)?Array)$/.test(name)) {
    throw new Error(`"${name}" cannot name the interface. Write a name such as BankApi.`);
  }
  const loaded = await loadDocument(document);
  for (const { id, problem } of loaded.broken) console.error(`"${id}" is left out: ${problem}`);
  const code = writeTypes(loaded, name);
  if (!out) return void process.stdout.write(code);
  await mkdir(dirname(out), { recursive: true });
  await writeFile(out, code);
}
