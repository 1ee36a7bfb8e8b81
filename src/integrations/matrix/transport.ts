import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { type HttpReply, type HttpRequest, httpClient } from '../http/send.js';

export interface Patience {
  /** For one request and its reply. */
  readonly timeoutMs: number;
  /** For all the waits that 429 replies ask of one request. */
  readonly rateLimitMs: number;
  /** For a room that has its alias, but that another call may still be making. */
  readonly roomMs: number;
}

export const PATIENCE: Patience = { timeoutMs: 30_000, rateLimitMs: 30_000, roomMs: 10_000 };

export type Transport = (request: Omit<HttpRequest, 'timeoutMs' | 'maxReplyBytes'>) => Promise<HttpReply>;

const MAX_REPLY_BYTES = 64 * 1024 * 1024;
const SHORTEST_WAIT_MS = 50;
const UNSTATED_WAIT_MS = 1000;
const RATE_LIMITED = z.object({ retry_after_ms: z.number() });

export function jsonOf({ body }: HttpReply): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

function waitAskedBy(reply: HttpReply): number {
  // The body comes first because the header is rounded up to seconds.
  const asked =
    RATE_LIMITED.safeParse(jsonOf(reply)).data?.retry_after_ms ?? Number(reply.headers['retry-after']) * 1000;
  return Number.isNaN(asked) ? UNSTATED_WAIT_MS : Math.max(asked, SHORTEST_WAIT_MS);
}

/** Waits out 429 replies. One that asks for more time than is left is returned, for the job to try later. */
export function patientTransport({ timeoutMs, rateLimitMs }: Patience): Transport {
  const { send } = httpClient();
  return async (request) => {
    for (let leftMs = rateLimitMs; ; ) {
      const reply = await send({ ...request, timeoutMs, maxReplyBytes: MAX_REPLY_BYTES });
      if (reply.status !== 429) return reply;
      const waitMs = waitAskedBy(reply);
      leftMs -= waitMs;
      if (leftMs < 0) return reply;
      await sleep(waitMs);
    }
  };
}
