import type { WaitingService } from '../../dialogue/flow-tree.js';
import type { Summary } from '../../records/entry.js';
import { Overtaken } from '../../records/session.js';
import { callWrite, settleWrite, timeFor } from '../../writes/follow-write.js';
import { changed, type Held, keep, leased } from '../../writes/held.js';
import { keyOf, newEntry } from '../../writes/new-entry.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';
import { askFirst } from './ask-first.js';
import { awaitFollowUp, runFor } from './await-follow-up.js';
import { catchUp, findSameStep } from './forgotten-writes.js';
import { type Intent, intentOf } from './intent.js';
import { nextTurn, recentWrites } from './recent-writes.js';
import { saveBegun } from './save-begun.js';

/** What the hop has left. In a dialogue that has written before, this may be the refund, so it always gets its time. */
function timeToWrite(hop: HopContext, { record, written, scene }: Progress, waiting: WaitingService): number {
  const mayFollowWrite = (written?.writes ?? record.writes)?.count && hop.deadline.forReply > 0;
  return mayFollowWrite ? timeFor(runFor(hop, scene), waiting) : hop.deadline.forServices;
}

/** A hop's first write: not if the journal has it already, nor if the caller must be asked, and never off the record. */
export async function startWrite(hop: HopContext, start: Progress, waiting: WaitingService): Promise<Progress> {
  const intent = intentOf(hop, start, waiting);
  const key = keyOf(waiting, start.dialogue, intent.id);
  let progress = start;
  for (let tries = 0; hop.deadline.forReply > 0; tries++) {
    const recent = await recentWrites(hop);
    const sameStep = await findSameStep(hop, progress, intent, recent, tries > 0);
    if (sameStep) return await catchUp(hop, progress, sameStep, intent.digests);
    const asking = await askFirst(hop, progress, waiting, intent, recent);
    if (asking) return asking;

    // The session first: a hang-up or a redial that got there before must stop the write.
    const begun = { idempotencyKey: key, entry: intent.id, turn: nextTurn(recent) };
    if (tries === 0) progress = await saveBegun(hop, progress, waiting, begun);
    if (progress.dialogue.fault) return progress;
    const serviceMs = timeToWrite(hop, progress, waiting);
    const end = performance.now() + serviceMs;
    const held = await enter(hop, progress, waiting, intent, recent, key, serviceMs);
    if (held) return await runWrite(hop, progress, waiting, held, end - performance.now());
  }
  throw new Error("The phone's journal stayed busy until the deadline.");
}

/**
 * Puts a write in the journal, with a lease unless `serviceMs` is undefined. Resolves with undefined if another hop of
 * this phone has just put one there.
 */
export function enter(
  { runtime, session, deadline }: HopContext,
  { scene, dialogue }: Progress,
  waiting: WaitingService,
  { writes, origin, digests: [digest = ''], questions: [question] }: Intent,
  recent: readonly Summary[],
  key: string,
  serviceMs: number | undefined,
): Promise<Held | undefined> {
  const turn = nextTurn(recent);
  const { setting } = scene;
  const place = { turn, step: 0, origin, digest, question, setting, key, sessionKey: session.key, tellsBySms: false };
  const entry = newEntry(runtime, dialogue, waiting, Object.assign(place, writes));
  const now = runtime.now();
  const due = serviceMs === undefined ? changed(entry, { dueAt: now }) : leased(entry, now, serviceMs);
  return keep(runtime, due, { patienceMs: deadline.forServices }).catch((error) => {
    if (error instanceof Overtaken) return undefined;
    throw error;
  });
}

/** With no time left, the write does not start, and the flow is told so. */
export function runWrite(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  held: Held,
  timeLeftMs: number,
): Promise<Progress> {
  const { scene, dialogue } = progress;
  const run = runFor(hop, scene);
  const performed = callWrite(run, held, dialogue, waiting, timeLeftMs).then((outcome) =>
    settleWrite(run, held, dialogue, waiting, outcome),
  );
  return awaitFollowUp(hop, progress, run, held, performed);
}
