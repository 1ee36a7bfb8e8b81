import type { Dispatcher } from 'undici';
import { type Dependency, dependency } from '../../engine/services/dependency.js';

export interface HttpRequest {
  readonly url: string;
  readonly method: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  readonly timeoutMs: number;
  readonly maxReplyBytes: number;
}

export interface HttpReply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
}

/** A request that got no whole reply. It holds neither the URL's secrets nor the body. */
export class NoReplyError extends Error {
  override readonly name = 'NoReplyError';

  constructor(
    /** `unreachable`: nothing was sent. After any other, the server may have acted. */
    readonly reason: 'unreachable' | 'timeout' | 'broken' | 'too-large',
    message: string,
  ) {
    super(message);
  }
}

export type Send = (request: HttpRequest) => Promise<HttpReply>;

const NEVER_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT|UND_ERR_INVALID_ARG)$|CERT/;

/** An HTTP client that keeps connections alive, follows no redirect, and bounds each reply in time and size. */
export function httpClient(): { send: Send; close(): Promise<void> } {
  let agent: Promise<Dispatcher> | undefined;
  return {
    async send({ url, method, headers, body, timeoutMs, maxReplyBytes }) {
      agent ??= import('undici').then(({ Agent }) => new Agent());
      const { origin, pathname, search, username, password } = new URL(url);
      const login = username && Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
      const signal = AbortSignal.timeout(Math.max(Math.round(timeoutMs), 1));
      const exchange = async (): Promise<HttpReply> => {
        const sent = { ...(login && { authorization: `Basic ${login}` }), ...headers };
        const reply = await (await (agent as Promise<Dispatcher>)).request({
          origin,
          path: pathname + search,
          method,
          headers: sent,
          body,
          signal,
        });
        const chunks: Buffer[] = [];
        let size = 0;
        for await (const chunk of reply.body) {
          size += chunk.length;
          if (size > maxReplyBytes)
            throw new NoReplyError('too-large', `${origin} sent more than ${maxReplyBytes} bytes.`);
          chunks.push(chunk);
        }
        return { status: reply.statusCode, headers: reply.headers, body: Buffer.concat(chunks) };
      };
      // undici heeds the signal only once it has a connection.
      const overrun = new Promise<never>((_, reject) => signal.addEventListener('abort', reject));
      return Promise.race([exchange(), overrun]).catch((error) => {
        if (error instanceof NoReplyError) throw error;
        if (signal.aborted)
          throw new NoReplyError('timeout', `${origin} gave no answer in ${Math.round(timeoutMs)} ms.`);
        const code = String(error?.code ?? error?.name);
        throw new NoReplyError(
          NEVER_CONNECTED.test(code) ? 'unreachable' : 'broken',
          `The request to ${origin} failed: ${code}.`,
        );
      });
    },
    close: async () => (await agent)?.destroy(),
  };
}

export const http: Dependency<ReturnType<typeof httpClient>> = dependency('http', httpClient, {
  close: (client) => client.close(),
});
