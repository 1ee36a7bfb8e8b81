import { randomUUID } from 'node:crypto';
import type { HopContext } from '../hop/hop-context.js';
import { Overtaken, Session } from '../records/session.js';
import type { SessionRecord } from '../records/session-record.js';
import { withPart } from '../records/session-record.js';
import { writeCountOf } from '../records/write-id.js';
import type { Runtime } from '../runtime/runtime.js';

// A pointer is written once, so it must outlast any dialogue.
const LONGEST_DIALOGUE_MS = 3_600_000;

// No session's key has a bare `#`.
function pointerKey({ channel, incoming }: HopContext, serviceCode: string): string {
  return `#resume:${serviceCode}:${channel.name}:${incoming.phone}`;
}

/** Notes, under the phone's number, which session a redial may go on with. */
export async function pointAt(hop: HopContext, serviceCode: string, sessionKey: string): Promise<void> {
  const { store, expiry } = hop.runtime;
  const key = pointerKey(hop, serviceCode);
  const data = JSON.stringify({ format: 1, session: sessionKey });
  const pointer = {
    data,
    revision: randomUUID(),
    openMs: 0,
    ttlMs: LONGEST_DIALOGUE_MS + expiry.ttlMs + expiry.resumeMs,
  };
  if (!(await store.save(key, pointer, (await store.load(key))?.revision))) await pointAt(hop, serviceCode, sessionKey);
}

/** The session that this phone dropped out of, if it can still be resumed. */
export async function findEarlier(
  hop: HopContext,
  serviceCode: string,
): Promise<{ key: string; record: SessionRecord } | undefined> {
  const { runtime, log } = hop;
  if (!runtime.program.resumeOffer) return undefined;
  const pointer = await runtime.store.load(pointerKey(hop, serviceCode));
  if (!pointer) return undefined;
  let earlier = new Session(runtime, JSON.parse(pointer.data).session, log);
  let record = await earlier.loadKept();
  // A redial took the pointer, and was cut off before it could store what it took over.
  if (record?.resume.redial && !record.resume.resumable) {
    earlier = new Session(runtime, record.resume.redial.from, log);
    record = await earlier.loadKept();
  }
  if (!record || (record.resume.resumable?.until ?? 0) <= runtime.now()) return undefined;
  if (record.resume.releasedTo && !(await reclaim(hop, earlier, record))) return undefined;
  const { key } = earlier;
  if (key !== hop.session.key) return { key, record };

  // A copy of this very dial began it, since this request was loaded.
  if (record.startedAt !== hop.session.kept?.startedAt) throw new Overtaken();

  // With no session id, the new dialogue is about to take the old one's place in the store.
  const aside = new Session(runtime, `#aside:${key}`, log);
  await aside.loadKept();
  await aside.save(ended(runtime, key, record)).catch((error) => {
    if (!(error instanceof Overtaken)) throw error;
  });
  await pointAt(hop, serviceCode, aside.key);
  return { key: aside.key, record };
}

/** A session that takes no more entries. It notes what its writes' keys come from, for the dialogue that takes it up. */
export function ended({ keyring }: Runtime, key: string, record: SessionRecord): SessionRecord {
  return withPart({ ...record, dropped: true }, 'writes', { made: writeCountOf(keyring, key, record) });
}

/** Undoes a release if its redial never stored what it took over. That redial is ended first, so that it no longer can. */
async function reclaim(
  { runtime, session, log, deadline }: HopContext,
  earlier: Session,
  record: SessionRecord,
): Promise<boolean> {
  const [key = '', startedAt] = record.resume.releasedTo?.split(/ (?=\S+$)/) ?? [];
  const taker = new Session(runtime, key, log);
  const taken = await taker.loadKept();
  if (!taken?.resume.redial || String(taken.startedAt) !== startedAt) return false;
  // A copy of this very dial began it, and its caller has moved on since this request was loaded.
  if (key === session.key && session.record?.startedAt !== taken.startedAt) throw new Overtaken();
  // A dial that a stalled store has held up must not end the dialogue that its caller has begun since.
  if (deadline.forReply <= 0 && taken.startedAt > runtime.now() - deadline.elapsed) return false;
  // All that it can have begun is a PIN check.
  await taker.save(withPart({ ...taken, dropped: true }, 'writes', { begun: undefined }));
  await earlier.save(withPart(record, 'resume', { releasedTo: undefined }));
  return true;
}
