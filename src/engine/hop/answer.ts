import { Overtaken } from '../records/session.js';
import type { SessionRecord } from '../records/session-record.js';
import { carryOut } from './carry-out.js';
import { decide, type Request } from './decide.js';
import { asDialOrEntry } from './dial/unmarked-dial.js';
import type { HopContext } from './hop-context.js';
import type { Answer } from './hop-result.js';
import { copyWindowMs, markOf } from './recognise.js';

/** Loads the session, decides and carries that out. It starts over whenever another request gets there first. */
export async function answer(asItCame: HopContext): Promise<Answer> {
  const { session, deadline, incoming } = asItCame;
  let guess = session.guess(incoming);
  let movesAtFirst: number | undefined;

  for (let tries = 0; guess || deadline.forReply > 0; tries++) {
    const record = guess ?? (await session.load());
    const moves = record?.moves ?? 0;
    if (!guess) movesAtFirst ??= moves;
    guess = undefined;
    const hop = incoming.mayBeDial ? { ...asItCame, incoming: await asDialOrEntry(asItCame, incoming) } : asItCame;
    const request = requestOf(hop, record, moves !== (movesAtFirst ?? moves));
    try {
      const answered = await carryOut(hop, decide(record, request), request.mark, tries);
      if (answered) return answered;
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The session stayed busy until the deadline.');
}

function requestOf(hop: HopContext, record: SessionRecord | undefined, overtaken: boolean): Request {
  const { runtime, incoming, session, channel, deadline } = hop;
  const hash = session.hasher(record);
  const now = runtime.now();
  const sinceDialMs = now - deadline.elapsed - (record?.startedAt ?? 0);
  return {
    incoming,
    hash,
    mark: markOf(incoming, hash),
    program: runtime.program,
    overtaken,
    closeBehind: sinceDialMs < copyWindowMs(channel) || (overtaken && incoming.sessionId === undefined),
    clock: { now, copyMs: channel.copyMs },
    isKnown: session.isKnown,
    mayBeBehind: session.mayBeBehind,
    inMaintenance: runtime.maintenance?.(incoming.phone) !== undefined,
  };
}
