import type { Entry, Summary } from '../../records/entry.js';
import { newsLine, newsOf } from '../../records/news.js';
import { Overtaken } from '../../records/session.js';
import type { Mark } from '../../records/session-record.js';
import { nextWriteId, originOf, writeCountOf } from '../../records/write-id.js';
import type { HopContext } from '../hop-context.js';
import { closedWith } from '../hop-scene.js';
import type { Progress } from '../progress.js';
import { UNMARKED_DIAL } from '../recognise.js';
import type { Intent } from './intent.js';
import { ofLostDialogue } from './lost-dialogue.js';
import { glance } from './recent-writes.js';

const tellsCopies = ({ hash }: Mark): boolean => hash !== '' && hash !== UNMARKED_DIAL;

/** The writes that this step has made already, which the session store has forgotten. */
export async function findSameStep(
  hop: HopContext,
  { record, mark }: Progress,
  { id, writes, origin, digests }: Intent,
  recent: readonly Summary[],
  mayBeOlder: boolean,
): Promise<Entry[] | undefined> {
  const lost = ofLostDialogue(hop, record, writes, recent).filter(
    (entry) => entry.origin === origin && (tellsCopies(mark) || digests.includes(entry.digest)),
  );
  const found = recent.find((entry) => entry.id === id || lost.includes(entry))?.id ?? (mayBeOlder ? id : undefined);
  const chain = found ? await hop.runtime.journal.chain(found) : [];
  return chain.length > 0 ? chain : undefined;
}

/** The journal overrules the session. A copy of the request gets that request's reply, and any other is told the news. */
export async function catchUp(
  hop: HopContext,
  progress: Progress,
  chain: readonly Entry[],
  digests: readonly string[] = [],
): Promise<Progress> {
  const { runtime, session, incoming, log } = hop;
  const { scene, record, mark, dialogue } = progress;
  const [first] = chain;
  if (!first) return progress;
  await session.confirm();
  log.warn(
    { write: first.id, service: first.service },
    'the session store is behind the journal; the write does not run again',
  );
  const isSameInput = digests.includes(first.digest);
  const isSameDialogue = first.dialogue === writeCountOf(runtime.keyring, session.key, record).dialogue;
  const isCopy =
    first.origin === originOf(session.key, mark.hash) &&
    (tellsCopies(mark)
      ? isSameDialogue || (isSameInput && incoming.sessionId !== undefined)
      : isSameDialogue && isSameInput);
  if (isCopy) {
    const begun = { entry: first.id, path: '', idempotencyKey: first.key, leaseUntil: 0, request: mark };
    await session.save({ ...record, begun });
    throw new Overtaken();
  }
  const line = newsLine(newsOf(runtime.keyring, chain), record.dialogue.passed, dialogue.scope.say);
  return { ...progress, dialogue: closedWith(scene, record, line) };
}

/**
 * A consent that led to no write may still be a copy of one that did: a read can answer otherwise once the money has
 * moved. The hop has changed nothing, so it does not fail for want of the journal.
 */
export async function checkForgottenWrite(hop: HopContext, progress: Progress): Promise<Progress> {
  const { runtime, session, trace } = hop;
  const kind = progress.dialogue.answered?.kind;
  const wasConsent = kind === 'confirm' || (kind === 'secret' && trace.services.some((call) => call.kind === 'read'));
  if (!wasConsent || progress.written || !runtime.program.askAgain) return progress;
  const id = nextWriteId(writeCountOf(runtime.keyring, session.key, progress.record));
  return catchUp(hop, progress, (await glance(hop, runtime.journal.chain(id))) ?? []);
}
