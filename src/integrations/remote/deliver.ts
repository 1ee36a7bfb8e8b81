import { setTimeout as sleep } from 'node:timers/promises';
import { markDoubt } from '../../engine/services/doubt.js';
import { NoReplyError, type Send } from '../http/send.js';
import { type GatewayRequest, withPath } from './play-gateway.js';
import type { RemoteTarget } from './types.js';

export const MAX_REPLY_BYTES = 64 * 1024;
// A try with less time than this would only time out.
const SHORTEST_TRY_MS = 100;

export class RemoteError extends Error {
  override readonly name = 'RemoteError';

  constructor(
    message: string,
    readonly mayHaveArrived: boolean,
    readonly timedOut = false,
  ) {
    super(message);
    if (mayHaveArrived) markDoubt(this);
  }
}

export interface Delivery {
  readonly request: GatewayRequest<string | Buffer>;
  /** It goes in the query string. */
  readonly inQuery: boolean;
  readonly key: string;
  /** Arriving twice does no harm. */
  readonly repeatable: boolean;
  readonly timeLeftMs: number;
}

/** Sends one hop to a remote service, with as many of its retries as are safe and fit in the time left. */
export async function deliver(
  send: Send,
  target: RemoteTarget,
  delivery: Delivery,
): Promise<{ body: Buffer; contentType: string; headers: object }> {
  const { timeoutMs = 5000, retries = 2, retryDelayMs = 200 } = target;
  const { request, inQuery, key, repeatable } = delivery;
  const url = withPath(target.url ?? '', request.path);
  const end = performance.now() + delivery.timeLeftMs;
  const headers = {
    'idempotency-key': key,
    ...(!inQuery && { 'content-type': request.contentType }),
    ...target.headers,
  };
  const sent = inQuery
    ? { method: 'GET', url: `${url}${url.includes('?') ? '&' : '?'}${request.body}` }
    : { method: target.method ?? 'POST', url, body: request.body };
  let mayHaveArrived = false;

  for (let tries = 0; ; tries++) {
    let problem: string;
    let worthRetrying: boolean;
    let timedOut = false;
    try {
      const waitMs = Math.min(timeoutMs, end - performance.now());
      const {
        status,
        body,
        headers: got,
      } = await send({ ...sent, headers, timeoutMs: waitMs, maxReplyBytes: MAX_REPLY_BYTES });
      if (status < 300) return { body, contentType: String(got['content-type'] ?? ''), headers: got };
      problem = `${new URL(url).origin} answered with status ${status}${status < 400 ? ', and redirects are not followed' : ''}.`;
      worthRetrying = status >= 500;
      mayHaveArrived ||= status >= 500;
    } catch (error) {
      if (!(error instanceof NoReplyError)) throw error;
      problem = error.message;
      timedOut = error.reason === 'timeout';
      worthRetrying = error.reason !== 'too-large';
      mayHaveArrived ||= error.reason !== 'unreachable';
    }
    const delayMs = retryDelayMs * 2 ** tries;
    const hasTime = performance.now() + delayMs + SHORTEST_TRY_MS < end;
    if (!worthRetrying || tries >= retries || !hasTime || (mayHaveArrived && !repeatable)) {
      throw new RemoteError(problem, mayHaveArrived, timedOut);
    }
    await sleep(delayMs);
  }
}
