import { type ICreateClientOpts, type IRequestOpts, MatrixClient } from 'matrix-js-sdk';
import type { Transport } from './transport.js';

/** Every login names it, so that a user's list of devices does not grow. */
export const DEVICE_ID = 'STARHASH';

export interface Login {
  readonly user_id: string;
  readonly access_token: string;
}

export type Connect = (login?: Login) => MatrixClient;

/** Options for a request outside the usual prefix. Without the DOM's types, the SDK's make `priority` compulsory. */
export const under = (prefix: string): IRequestOpts => ({ prefix, priority: undefined });

const ignore = (): void => {};
const silence: NonNullable<ICreateClientOpts['logger']> = {
  trace: ignore,
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  getChild: () => silence,
};

/**
 * Makes clients that are never started, so they have no sync loop, store or crypto.
 * The SDK's own time-out leaves a timer running after each request; the transport's does not.
 */
export function connector(baseUrl: string, transport: Transport): Connect {
  const fetchFn: typeof fetch = async (url, { method = 'GET', headers, body } = {}) => {
    const reply = await transport({
      url: String(url),
      method,
      headers: Object.fromEntries(new Headers(headers)),
      body: typeof body === 'string' || body instanceof Uint8Array ? body : undefined,
    });
    return new Response(reply.body.length > 0 ? reply.body : null, {
      status: reply.status,
      headers: { 'content-type': String(reply.headers['content-type'] ?? 'text/plain') },
    });
  };
  return (login) =>
    new MatrixClient({ baseUrl, fetchFn, logger: silence, userId: login?.user_id, accessToken: login?.access_token });
}
