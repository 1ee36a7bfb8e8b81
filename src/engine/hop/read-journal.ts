// The one place where a hop searches the journal for earlier writes.

import type { WaitingService } from '../dialogue/flow-tree.js';
import type { JournalEntry } from '../records/journal-entry.js';
import { leastKeptMs } from '../records/session.js';
import type { Mark, SessionRecord, WriteCount } from '../records/session-record.js';
import { digestsOf, nextWriteId, originOf, writeCountOf, writeDigests } from '../records/write-id.js';
import type { Runtime } from '../runtime/runtime.js';
import { waitAtMost } from '../wait-at-most.js';
import { guardsRepeat } from '../writes/new-entry.js';
import type { Chain, Moment, Order, Position, Ruling } from './earlier-writes.js';
import { isOfLostDialogue, mayBearOn, PROCEED, ruleOnEarlierWrites } from './earlier-writes.js';
import type { HopContext, Move } from './hop-context.js';
import { marksCopies } from './recognise.js';

// How long a hop that makes no write waits for the journal.
const GLANCE_MS = 500;

export interface Reading {
  readonly ruling: Ruling;
  /** The turn that the phone's next write takes. */
  readonly turn: number;
  /** Of the requests that wrote in dialogues which the store may have lost. */
  readonly lostOrigins: readonly string[];
}

const NOTHING: Reading = { ruling: PROCEED, turn: 0, lostOrigins: [] };

/** The part of a move that the ruling depends on. */
type Asker = Pick<Move, 'record' | 'written' | 'justRead'> & { readonly mark?: Mark };

/** `isRetry`: the write could not be entered, so its id may be taken by one that is no longer recent. */
export async function readJournal(hop: HopContext, asker: Asker, moment: Moment, isRetry = false): Promise<Reading> {
  const { journal, writes, expiry, now } = hop.runtime;
  const position = positionOf(hop, asker);
  const recent =
    moment.at === 'redial'
      ? []
      : await journal.recent(hop.incoming.phone, now() - Math.max(writes.repeatMs, expiry.ttlMs), true);
  const ids = recent.flatMap((write) => (mayBearOn(write, position, moment) ? write.id : []));
  if (isRetry || moment.at === 'consent' || (moment.at === 'redial' && moment.mayBeBehind)) ids.push(position.nextId);
  if (moment.at === 'redial' && moment.inDoubt) ids.push(moment.inDoubt);
  const chains = ids.length > 0 ? (await Promise.all(ids.map((id) => journal.chain(id)))).filter(isChain) : [];
  return {
    ruling: ruleOnEarlierWrites(chains, position, moment),
    turn: (recent[0]?.turn ?? 0) + 1,
    lostOrigins: recent.flatMap((write) => (isOfLostDialogue(write, position) ? write.origin : [])),
  };
}

/** For a hop that has changed nothing, and so does not fail for want of the journal. The next write asks again. */
export async function glanceAtJournal(hop: HopContext, asker: Asker, moment: Moment): Promise<Reading> {
  if (!hop.runtime.program.askAgain) return NOTHING;
  const waitMs = Math.max(Math.min(GLANCE_MS, hop.deadline.forFollowUp), 0);
  return (await waitAtMost(waitMs, readJournal(hop, asker, moment)).catch(() => undefined)) ?? NOTHING;
}

const isChain = (entries: readonly JournalEntry[]): entries is JournalEntry[] & Chain => entries.length > 0;

export function writesOf({ runtime, session }: HopContext, { record, written }: Asker): WriteCount {
  return written?.made ?? writeCountOf(runtime.keyring, session.key, record);
}

function positionOf(hop: HopContext, asker: Asker): Position {
  const { runtime, session, incoming } = hop;
  const { record, justRead, mark: { hash } = { hash: '' } } = asker;
  const { startedAt, copies, requests, writes } = record;
  const made = writesOf(hop, asker);
  let origins: Set<string> | undefined;
  return {
    dialogue: made.dialogue,
    startedAt,
    nextId: nextWriteId(made),
    keptSince: copies.replaces?.startedAt ?? startedAt - leastKeptMs(runtime.expiry),
    replaces: copies.replaces?.dialogue,
    repeatSince: runtime.writes.repeatMs > 0 ? runtime.now() - runtime.writes.repeatMs : undefined,
    request: {
      origin: originOf(session.key, hash),
      isMarked: marksCopies({ hash }),
      hasSessionId: incoming.sessionId !== undefined,
    },
    hasHad(origin) {
      origins ??= new Set([...requests.seen, hash].map((each) => originOf(session.key, each)));
      return origins.has(origin);
    },
    justRead,
    known: writes.known ?? [],
  };
}

export function questionDigests({ keyring }: Runtime, screen: string | undefined, words: string): string[] {
  return digestsOf(keyring, `question ${screen} ${words}`);
}

export function orderOf({ runtime }: HopContext, { record, dialogue }: Move, waiting: WaitingService): Order {
  const { answered, consent } = dialogue;
  const isKnownByInput = guardsRepeat(waiting.service);
  const questions = (): string[] => {
    if (isKnownByInput)
      return answered?.kind === 'confirm' ? questionDigests(runtime, record.dialogue.screen, answered.question) : [];
    return consent && consent.key === undefined
      ? digestsOf(runtime.keyring, `before ${consent.at} ${consent.text}`)
      : [];
  };
  const digests = writeDigests(runtime.keyring, waiting);
  return { digests, questions: questions(), isKnownByInput, hasInput: waiting.input !== undefined };
}

/** Whether the journal need be asked about a request before it is applied. Its first answer serves for the dialogue. */
export function mayHaveWritten(hop: HopContext, record: SessionRecord, mark: Mark, entry: string): boolean {
  const { hash, length, sequence } = mark;
  const { lostOrigins } = record.writes;
  if (lostOrigins) return lostOrigins.length > 0 && lostOrigins.includes(originOf(hop.session.key, hash));
  if (!hop.runtime.program.askAgain) return false;
  // A text or a sequence number shows when requests are missing before it. A request id does not.
  if (length !== undefined) return entry.includes('*');
  return sequence === undefined ? hash !== '' : sequence !== (record.requests.latest[0]?.sequence ?? 0) + 1;
}
