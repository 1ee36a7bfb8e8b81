import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

export const MAX_BODY_BYTES = 64 * 1024;

type MaybeParsed = IncomingMessage & { readonly body?: unknown; readonly rawBody?: unknown };

/** The body's bytes, or undefined as soon as it is known to be too large. It rejects if the client goes away. */
export function readBody(request: MaybeParsed, limit = MAX_BODY_BYTES): Promise<Buffer | undefined> {
  if (Number(request.headers['content-length']) > limit) return Promise.resolve(undefined);
  if (request.readableEnded) return Promise.resolve(alreadyRead(request, limit));
  // The client may have left while a host app's middleware held the request, and then no event is to come.
  if (request.destroyed) return Promise.reject(new Error('The request was closed before its body was read.'));
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > limit) resolve(undefined);
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
    request.on('error', reject);
    request.resume();
  });
}

/** In a host app, a body parser may have come first. */
function alreadyRead({ body = '', rawBody, headers }: MaybeParsed, limit: number): Buffer | undefined {
  const bytes = [rawBody, body].find(Buffer.isBuffer) ?? Buffer.from(unparse(body, headers));
  return bytes.length > limit ? undefined : bytes;
}

/** Writes a parsed body in the format that it came in, since it may be forwarded under its own content type. */
function unparse(body: unknown, headers: IncomingHttpHeaders): string {
  if (typeof body === 'string') return body;
  // Express 4 leaves an empty object where there was no body.
  if (!(Number(headers['content-length']) > 0 || headers['transfer-encoding'])) return '';
  const type = headers['content-type'] ?? '';
  if (/json/i.test(type)) return JSON.stringify(body);
  const pairs = pairsOf(body, '');
  // A form parser takes a mislabelled JSON or XML body for one long name, cut at its first equals sign.
  const isMislabelled = /^\s*[{<]/.test(pairs[0]?.[0] ?? '');
  if (isMislabelled) return pairs.map(([name, value]) => (value ? `${name}=${value}` : name)).join('&');
  return /urlencoded/i.test(type) ? new URLSearchParams(pairs).toString() : JSON.stringify(body);
}

function pairsOf(value: unknown, name: string): [string, string][] {
  if (typeof value !== 'object' || value === null) return [[name, String(value ?? '')]];
  if (Array.isArray(value)) return value.flatMap((each) => pairsOf(each, name));
  return Object.entries(value).flatMap(([key, each]) => pairsOf(each, name ? `${name}[${key}]` : key));
}
