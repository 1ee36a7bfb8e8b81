import { hash } from 'node:crypto';
import { RENEW_SECONDS, type Tokens } from '../../db/shared-tokens.js';
import { NoReplyError, type Send } from './send.js';

/** How a provider is reached. */
export interface Wire {
  readonly send: Send;
  readonly tokens: Tokens;
}

export interface JsonRequest {
  readonly method: string;
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as JSON, unless it is text. */
  readonly body?: object | string;
}

export interface JsonReply {
  readonly status: number;
  /** Undefined if it is not JSON. */
  readonly body: unknown;
}

export interface Login extends JsonRequest {
  /** Whether a reply says that the token was refused, and so nothing was done. */
  isRefused(reply: JsonReply): boolean;
}

/** The request never left, or was turned away for its login. */
export class NotSentError extends Error {
  override readonly name: string = 'NotSentError';
}

/** It would be turned away again, until the settings are mended. */
export class WrongKeysError extends NotSentError {
  override readonly name = 'WrongKeysError';
}

/** What a status alone shows. `busy` and `refused` are certainly not taken, and only the first is worth another try. */
export function classOf(status: number): 'busy' | 'refused' | 'open' {
  if (status === 429) return 'busy';
  // A time-out may be a proxy's, which has passed the request on.
  return status >= 400 && status < 500 && status !== 408 && status !== 499 ? 'refused' : 'open';
}

const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 256 * 1024;

export const basic = (user: string, password: string): string =>
  `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;

/** The value at a path in JSON of any shape. */
export function at(json: unknown, ...path: string[]): unknown {
  return path.reduce((value, key) => (value && typeof value === 'object' ? Reflect.get(value, key) : undefined), json);
}

/** Providers send one field now as text and now as a number. */
export function textAt(json: unknown, ...path: string[]): string | undefined {
  const value = at(json, ...path);
  return typeof value === 'number' || (typeof value === 'string' && value) ? String(value) : undefined;
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export async function callJson(
  send: Send,
  { method, url, headers, body }: JsonRequest,
  signal: AbortSignal,
  timeoutMs = TIMEOUT_MS,
): Promise<JsonReply> {
  const isJson = typeof body === 'object';
  const reply = await send({
    method,
    url,
    headers: { accept: 'application/json', ...(isJson && { 'content-type': 'application/json' }), ...headers },
    body: isJson ? JSON.stringify(body) : body,
    signal,
    timeoutMs,
    maxReplyBytes: MAX_REPLY_BYTES,
  }).catch((error) => {
    throw error instanceof NoReplyError && error.reason === 'unreachable' ? new NotSentError(error.message) : error;
  });
  return { status: reply.status, body: parseJson(reply.body.toString()) };
}

/** Calls with a Bearer token, and once more with a new one if that is refused. */
export async function callWithToken(
  { send, tokens }: Wire,
  login: Login,
  request: JsonRequest,
  signal: AbortSignal,
): Promise<JsonReply> {
  const { origin } = new URL(login.url);
  const name = hash('sha256', JSON.stringify([login.url, login.headers, login.body]), 'hex').slice(0, 16);
  const renew = async () => {
    const { status, body } = await callJson(send, login, signal, RENEW_SECONDS * 1000);
    const token = textAt(body, 'access_token');
    if (classOf(status) === 'refused')
      throw new WrongKeysError(`${origin} gave no token, but status ${status}. Check the keys.`);
    if (status !== 200 || !token) throw new Error(`${origin} gave no token, but status ${status}.`);
    return { token, seconds: Number(textAt(body, 'expires_in')) || 60 };
  };
  let stale: string | undefined;
  for (let tries = 0; tries < 2; tries++) {
    const token = await tokens({ name, signal, stale, renew }).catch((cause) => {
      throw new NotSentError(cause.message, { cause });
    });
    const headers = { ...request.headers, authorization: `Bearer ${token}` };
    const reply = await callJson(send, { ...request, headers }, signal);
    if (!login.isRefused(reply)) return reply;
    stale = token;
  }
  throw new NotSentError(`${origin} refuses its own token. Check the keys.`);
}
