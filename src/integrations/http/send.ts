import type { SecureContext } from 'node:tls';
import type { Dispatcher } from 'undici';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import { markDoubt } from '../../engine/services/doubt.js';
import { refuseInTransaction } from '../../engine/services/transaction.js';

export interface HttpRequest {
  readonly url: string;
  readonly method: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  readonly timeoutMs: number;
  readonly maxReplyBytes: number;
  /** Ends the wait early, as a time-out. */
  readonly signal?: AbortSignal;
}

export interface HttpReply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
}

/** How long a reply asks to be left alone, in seconds or until a date. */
export function retryAfterMs({ headers }: HttpReply, now: number): number | undefined {
  const value = String(headers['retry-after'] ?? '').trim();
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - now;
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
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
    if (reason !== 'unreachable') markDoubt(this);
  }
}

export type Send = (request: HttpRequest) => Promise<HttpReply>;

/** Refused by the client itself, or by a server that checks the client's certificate after the handshake. */
const NEVER_READ = /^UND_ERR_INVALID_ARG$|_ALERT_.*(CERTIFICATE|UNKNOWN_CA)/;

/** An HTTP client that keeps connections alive, follows no redirect, and bounds each reply in time and size. */
export function httpClient(secureContext?: SecureContext): { send: Send; close(): Promise<void> } {
  let agent: Promise<Dispatcher> | undefined;
  // An error's code does not say whether the request had left, but the step that it came from does.
  const connectErrors = new WeakSet<Error>();
  const createAgent = async (): Promise<Dispatcher> => {
    const { Agent, buildConnector } = await import('undici');
    const connect = buildConnector({ secureContext });
    return new Agent({
      connect: (target, done) =>
        connect(target, (...result) => {
          if (result[0]) connectErrors.add(result[0]);
          done(...result);
        }),
    });
  };
  return {
    async send({ url, method, headers, body, timeoutMs, maxReplyBytes, signal: outer }) {
      refuseInTransaction('make an HTTP request');
      agent ??= createAgent();
      const { origin, pathname, search, username, password } = new URL(url);
      const login = username && Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
      const controller = new AbortController();
      const { signal } = controller;
      const abort = (): void => controller.abort();
      const timer = setTimeout(abort, outer?.aborted ? 0 : timeoutMs);
      outer?.addEventListener('abort', abort);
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
      const settled = Promise.race([exchange(), overrun]).finally(() => {
        clearTimeout(timer);
        outer?.removeEventListener('abort', abort);
      });
      return settled.catch((error) => {
        if (error instanceof NoReplyError) throw error;
        if (signal.aborted)
          throw new NoReplyError('timeout', `${origin} gave no answer in ${Math.round(timeoutMs)} ms.`);
        const code = String(error?.code ?? error?.name);
        throw new NoReplyError(
          connectErrors.has(error) || NEVER_READ.test(code) ? 'unreachable' : 'broken',
          `The request to ${origin} failed: ${code}.`,
        );
      });
    },
    close: async () => (await agent)?.destroy(),
  };
}

export const http: Dependency<ReturnType<typeof httpClient>> = dependency('http', () => httpClient(), {
  close: (client) => client.close(),
});
