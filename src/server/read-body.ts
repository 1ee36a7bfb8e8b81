import type { IncomingMessage } from 'node:http';

export const MAX_BODY_BYTES = 64 * 1024;

type MaybeParsed = IncomingMessage & { readonly body?: unknown; readonly rawBody?: unknown };

/** The body's bytes, or undefined as soon as it is known to be too large. It rejects if the client goes away. */
export function readBody(request: MaybeParsed, limit = MAX_BODY_BYTES): Promise<Buffer | undefined> {
  if (Number(request.headers['content-length']) > limit) return Promise.resolve(undefined);
  if (request.readableEnded) return Promise.resolve(alreadyRead(request, limit));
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
  });
}

/** In a host app, a body parser may have come first. */
function alreadyRead({ body = '', rawBody }: MaybeParsed, limit: number): Buffer | undefined {
  let bytes = [rawBody, body].find(Buffer.isBuffer);
  if (!bytes) {
    // A form parser takes a mislabelled JSON or XML body for one long name, cut at its first equals sign.
    const [[name = '', value] = [], ...more] = typeof body === 'object' && body ? Object.entries(body) : [];
    const mislabelled = /^[{<]/.test(name) && more.length === 0 && `${name}${value ? `=${value}` : ''}`;
    bytes = Buffer.from(mislabelled || (typeof body === 'string' ? body : name ? JSON.stringify(body) : ''));
  }
  return bytes.length > limit ? undefined : bytes;
}
