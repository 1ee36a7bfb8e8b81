import { fileURLToPath } from 'node:url';
import { BROKEN_REF, pointTo } from './dereference.js';
import { isRecord, type Json, record } from './json.js';
import { labelOf, locate, readSource } from './read-source.js';

function* refsIn(value: unknown): Generator<Json & { $ref?: string }> {
  if (isRecord(value) && typeof value.$ref === 'string') yield value;
  if (typeof value === 'object' && value !== null) for (const member of Object.values(value)) yield* refsIn(member);
}

/** Takes in the files that a document refers to, so that only internal `$ref`s remain. */
export async function bundle(root: Json, url: URL): Promise<Json> {
  if ([...refsIn(root)].every(({ $ref }) => $ref?.startsWith('#'))) return root;
  const { default: SwaggerParser } = await import('@apidevtools/swagger-parser');
  // A downloaded document reaches no local file. Its other hosts go to the library, which refuses private ones.
  const mayRead = (target: string): boolean => url.protocol === 'file:' || target.startsWith(`${url.origin}/`);
  const files = new Map<string, Promise<unknown>>([[url.href, Promise.resolve(root)]]);
  const read = (target: URL): Promise<unknown> => {
    const file = files.get(target.href) ?? readSource(target);
    files.set(target.href, file);
    return file;
  };

  async function problemWith(ref: string, from: URL): Promise<string | undefined> {
    const [file = '', pointer] = ref.split('#');
    const target = URL.canParse(file, from.href) ? (file ? new URL(file, from) : from) : undefined;
    if (!target || !mayRead(target.href)) return undefined;
    return read(target).then(
      (whole) =>
        pointer && pointTo(whole, `#${pointer}`, true) === undefined ? `the $ref "${ref}" leads nowhere` : undefined,
      (error) => `it refers to ${labelOf(target)}, and ${error.message}`,
    );
  }

  /** The library gives up on a whole document for one bad `$ref`. */
  async function withoutBrokenRefs(target: URL): Promise<Json> {
    const copy = JSON.parse(JSON.stringify(await read(target)));
    for (const node of [...refsIn(copy)]) {
      const problem = await problemWith(String(node.$ref), target);
      if (!problem) continue;
      node[BROKEN_REF] = problem;
      delete node.$ref;
    }
    return copy;
  }

  const own = {
    order: 1,
    canRead: (file: { url: string }) => mayRead(file.url),
    async read(file: { url: string }) {
      const target = /^(https?|file):/.test(file.url) ? new URL(file.url) : locate(decodeURIComponent(file.url));
      return JSON.stringify(await withoutBrokenRefs(target));
    },
  };
  const sound = await withoutBrokenRefs(url);
  // The library refuses version numbers that it has not met, though they make no difference to bundling.
  const accepted = { ...sound, swagger: '2.0', info: { title: '', version: '' }, paths: record(sound.paths) };
  const base = url.protocol === 'file:' ? fileURLToPath(url) : labelOf(url);
  const bundled = await SwaggerParser.bundle(base, accepted as never, { resolve: { file: false, own } });
  return JSON.parse(JSON.stringify({ ...bundled, swagger: root.swagger, info: root.info }));
}
