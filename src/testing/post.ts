import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { AppHost } from '../server/routes/app-apis.js';

export interface Post {
  readonly path: string;
  readonly body: unknown;
  readonly headers: Readonly<Record<string, string>>;
}

export interface PostReply {
  readonly status: number;
  /** Parsed if it is JSON. Undefined if it is empty. */
  readonly body: unknown;
}

const WAIT_MS = 60_000;

export async function postTo(origin: string, { path, body, headers }: Post): Promise<PostReply> {
  if (!/^\/(?![/\\])/.test(path)) throw new Error(`post() takes a path such as "/callbacks/paid", and not "${path}".`);
  const isJson = body !== undefined && typeof body !== 'string' && !(body instanceof URLSearchParams);
  const sent = new Headers(headers);
  if (isJson && !sent.has('content-type')) sent.set('content-type', 'application/json');
  const response = await fetch(origin + path, {
    method: 'POST',
    headers: sent,
    body: isJson ? JSON.stringify(body) : body,
    redirect: 'manual',
    signal: AbortSignal.timeout(WAIT_MS),
  });
  const text = await response.text();
  const isParsed = text && response.headers.get('content-type')?.includes('json');
  return { status: response.status, body: isParsed ? JSON.parse(text) : text || undefined };
}

/** Serves an app's APIs on loopback for one request, so that its logins and documents apply as they do on a server. */
export async function postInProcess(host: AppHost, post: Post): Promise<PostReply> {
  const [{ appApis }, { expressApp }] = await Promise.all([
    import('../server/routes/app-apis.js'),
    import('../server/http/express-app.js'),
  ]);
  const server = createServer(expressApp(await appApis(host, async () => 0), host.log)).listen(0, '127.0.0.1');
  try {
    await once(server, 'listening');
    return await postTo(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, post);
  } finally {
    server.close().closeAllConnections();
  }
}
