import { setTimeout as sleep } from 'node:timers/promises';
import { leaseLeft } from '../../records/entry.js';
import { thaw } from '../../records/frozen.js';
import type { Landing } from '../../records/landing.js';
import { openEntry } from '../../records/opened-entry.js';
import { Overtaken } from '../../records/session.js';
import { type BegunWrite, type SessionRecord, sessionKey } from '../../records/session-record.js';
import { nextWriteId, writeCountOf } from '../../records/write-id.js';
import { callService } from '../../runtime/flow-host.js';
import { OutcomeUnknownError } from '../../services/outcome.js';
import { carryOn, sceneFrom } from '../../writes/carry-on.js';
import { type Held, isHeld } from '../../writes/held.js';
import { mayRunAgain } from '../../writes/new-entry.js';
import type { HopContext } from '../hop-context.js';
import { closedWith, reopen, sceneOf } from '../hop-scene.js';
import { type Progress, startProgress } from '../progress.js';
import { markOf } from '../recognise.js';
import { runServices } from '../run-services.js';
import { storeProgress, storeReply } from '../store-reply.js';
import { runFor, unconfirmed, whileHopWaits, writtenBy } from './await-follow-up.js';
import { intentOf } from './intent.js';
import { recentWrites } from './recent-writes.js';
import { newsSince } from './same-order.js';
import { saveBegun } from './save-begun.js';
import { enter, runWrite } from './start-write.js';

const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/**
 * One step towards the reply of a hop that another request began: a short wait while that has its lease, and after
 * that whatever the journal calls for. The session must then be loaded again.
 */
export async function awaitOrTakeOver(
  hop: HopContext,
  record: SessionRecord,
  begun: BegunWrite,
  tries: number,
): Promise<unknown> {
  const { runtime } = hop;
  const wait = (leftMs: number): Promise<void> => sleep(Math.min(FIRST_POLL_MS * 2 ** tries, LAST_POLL_MS, leftMs));
  if (begun.leaseUntil > runtime.now()) return wait(begun.leaseUntil - runtime.now());
  if (begun.harmless) return fromSession(hop, record, begun, (progress) => redoCheck(hop, progress, begun));
  if (!begun.entry) return inherit(hop, record, begun);

  const last = (await runtime.journal.chain(begun.entry)).at(-1);
  if (!last && begun.isInherited) return enterInherited(hop, record, begun);
  if (!last) return fromSession(hop, record, begun, (progress) => startLate(hop, progress, begun));
  const leftMs = leaseLeft(last, runtime.now());
  if (leftMs > 0) return wait(leftMs);
  const opened = openEntry(runtime.keyring, last);
  const held = isHeld(opened) ? opened : undefined;
  const landing = held && (await landingFor(hop, held));
  if (landing) return storeReply(hop, record, begun.request, landing);
  return storeProgress(hop, unconfirmed(hop, closed(hop, record, begun), held && writtenBy(held)));
}

/** The screen that the flow has come to, or that this request can take it to. */
async function landingFor(hop: HopContext, held: Held): Promise<Landing | undefined> {
  const { entry, checkpoint } = held;
  if (entry.flow === 'going')
    return whileHopWaits(hop, held, carryOn(runFor(hop, sceneFrom(hop.runtime, checkpoint)), held));
  return checkpoint.landing ? thaw<Landing>(checkpoint.landing, hop.session.storedSecrets()) : undefined;
}

function closed(hop: HopContext, record: SessionRecord, begun: BegunWrite): Progress {
  const scene = sceneOf(hop, record);
  return startProgress(scene, begun.request, record, () => closedWith(scene, record, ''));
}

/** Goes on from the dialogue that the session holds, inside the app's middleware. */
function fromSession(
  hop: HopContext,
  record: SessionRecord,
  begun: BegunWrite,
  goOn: (progress: Progress) => Promise<Progress>,
): Promise<unknown> {
  hop.log.warn({ idempotencyKey: begun.idempotencyKey }, 'taking over a hop that was cut off during a write');
  const scene = sceneOf(hop, record);
  const say = hop.runtime.program.languages.say(scene.scope.language);
  return scene.around(async (closing) => {
    const text = closing ?? (scene.machine ? undefined : say('unknownCode'));
    const open = () => (text === undefined ? reopen(scene, record) : closedWith(scene, record, text));
    return storeProgress(hop, await goOn(startProgress(scene, begun.request, record, open)));
  });
}

async function redoCheck(hop: HopContext, start: Progress, begun: BegunWrite): Promise<Progress> {
  const { runtime, deadline, trace } = hop;
  const { scene, dialogue } = start;
  const { idempotencyKey } = begun;
  const waiting = dialogue.waiting();
  if (waiting?.path !== begun.path) return runServices(hop, start);
  const runsAgain = begun.mayRunAgain && mayRunAgain(runtime, waiting.service) && deadline.forServices > 0;
  const progress = runsAgain ? await saveBegun(hop, start, waiting, { idempotencyKey }) : start;
  const terms = { timeLeftMs: deadline.forServices, idempotencyKey, traces: trace.services };
  const unknown = { error: new OutcomeUnknownError(`The write "${waiting.service.name}" was cut off.`) };
  dialogue.settle(waiting, runsAgain ? await callService(scene, dialogue, waiting, terms) : unknown);
  return runServices(hop, progress);
}

/**
 * The hop was cut off before its write reached the journal, so the write never started. The entry made here keeps it
 * from starting yet. Only a copy of the request may still make it: anybody else has been told to try again. Even a copy
 * may not if the same order has gone through meanwhile, since nobody was asked about that.
 */
async function startLate(hop: HopContext, progress: Progress, begun: BegunWrite): Promise<Progress> {
  const { incoming, channel, session, deadline } = hop;
  const waiting = progress.dialogue.waiting();
  if (!waiting || waiting.path !== begun.waitsAt) return unconfirmed(hop, progress, undefined);
  const isOwn = session.key === sessionKey(channel.name, incoming.phone, incoming.sessionId);
  const isCopy = isOwn && markOf(incoming, session.hasher(progress.record)).hash === begun.request.hash;
  const intent = intentOf(hop, progress, waiting);
  const recent = await recentWrites(hop);
  const news = await newsSince(hop, progress, waiting, intent, recent, begun.turn);
  const timeMs = isCopy && begun.mayRunAgain && !news ? deadline.forServices : 0;
  const held = await enter(hop, progress, waiting, intent, recent, begun.idempotencyKey, timeMs);
  if (!held) throw new Overtaken();
  const ran = await runWrite(hop, progress, waiting, held, Math.min(timeMs, deadline.forServices));
  return news ? { ...ran, written: undefined, dialogue: closedWith(ran.scene, ran.record, news) } : ran;
}

/** A write that the first release began. The session is claimed first, so that the instance that began it can do no more. */
function inherit({ runtime, session }: HopContext, record: SessionRecord, begun: BegunWrite): Promise<unknown> {
  const entry = nextWriteId(writeCountOf(runtime.keyring, session.key, record));
  return session.save({ ...record, begun: { ...begun, entry, path: '', waitsAt: begun.path, isInherited: true } });
}

/** It enters the journal as a write that was cut off. */
async function enterInherited(hop: HopContext, record: SessionRecord, begun: BegunWrite): Promise<unknown> {
  const scene = sceneOf(hop, record);
  const progress = startProgress(scene, begun.request, record, () => reopen(scene, record));
  const waiting = progress.dialogue.waiting();
  if (!waiting || waiting.path !== begun.waitsAt) {
    hop.log.error({ idempotencyKey: begun.idempotencyKey }, 'a write was cut off, and its flow has changed since');
    return storeProgress(hop, unconfirmed(hop, progress, undefined));
  }
  const asBegun = {
    ...waiting,
    service: { ...waiting.service, idempotent: waiting.service.idempotent && begun.mayRunAgain },
  };
  const intent = intentOf(hop, progress, waiting);
  return enter(hop, progress, asBegun, intent, await recentWrites(hop), begun.idempotencyKey, undefined);
}
