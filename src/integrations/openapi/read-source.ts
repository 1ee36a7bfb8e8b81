import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { decodeBody } from '../http/parse-body.js';
import { indentQuotedLines } from './quoted-lines.js';

const DOWNLOAD_MS = 15_000;
const PROSE = /(?<!\.properties)\.(info|description|summary|title|tags|examples?|externalDocs|x-[^.]*)$/;

export function locate(source: string | URL): URL {
  return source instanceof URL || /^(https?|file):/i.test(source) ? new URL(source) : pathToFileURL(source);
}

/** Without the login and the query, which may hold a key. */
export function labelOf(url: URL): string {
  return url.protocol === 'file:' ? fileURLToPath(url) : url.origin + url.pathname;
}

async function download(url: URL): Promise<Buffer> {
  const login = url.username && btoa(decodeURIComponent(`${url.username}:${url.password}`));
  const reply = await fetch(url.origin + url.pathname + url.search, {
    headers: login ? { authorization: `Basic ${login}` } : {},
    signal: AbortSignal.timeout(DOWNLOAD_MS),
  });
  if (!reply.ok) throw new Error(`the server answered ${reply.status}`);
  return Buffer.from(await reply.arrayBuffer());
}

async function parse(text: string): Promise<unknown> {
  try {
    // No JSON string spans lines, so a line that starts like this is a comment.
    return JSON.parse(text.replace(/^[ \t]*\/\/.*/gm, ''));
  } catch {
    // YAML also reads JSON with a trailing comma, and its errors give a line and a column.
    const yaml = await import('yaml');
    const read = (source: string): unknown =>
      yaml.parse(source, { merge: true, maxAliasCount: 10_000, logLevel: 'error' });
    try {
      return read(text);
    } catch {
      // It keeps the lines' numbers, so an error that is left still points to its place.
      return read(indentQuotedLines(text));
    }
  }
}

/** A file does not say which code page it is in. That does no harm in prose, but a wrong guess must not be sent. */
function refuseUndecoded(value: unknown, place: string): void {
  if (PROSE.test(place)) return;
  if (`${place}${typeof value === 'string' ? value : ''}`.includes('\ufffd')) {
    throw new Error(`${place.slice(1)}: is not UTF-8. Save the file as UTF-8`);
  }
  if (typeof value !== 'object' || value === null) return;
  for (const [key, member] of Object.entries(value)) refuseUndecoded(member, `${place}.${key}`);
}

/** JSON or YAML, in UTF-8 or UTF-16. */
export async function readSource(url: URL): Promise<unknown> {
  const bytes = await (url.protocol === 'file:' ? readFile(url) : download(url)).catch((error) => {
    throw new Error(`it cannot be read: ${error.code ?? error.cause?.code ?? error.message}`);
  });
  const isUtf16 = bytes.includes(0);
  const text = isUtf16 ? decodeBody(bytes, '') : new TextDecoder().decode(bytes);
  const root = await parse(text.replace(/\r\n?/g, '\n'));
  if (!isUtf16 && !isUtf8(bytes)) refuseUndecoded(root, '');
  return root;
}
