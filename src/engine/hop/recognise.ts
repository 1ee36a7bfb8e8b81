import type { Channel, Incoming } from '../gateway/exchange.js';
import { withoutPagingKeys } from '../gateway/paging-keys.js';
import type { RequestsPart } from '../records/session-record.js';
import { isOpen, type Mark, replyAt, type SessionRecord } from '../records/session-record.js';
import { SHORTEST_SECRET } from '../secret.js';

export type Hash = (text: string) => string;

export type Recognition =
  /** Answered before, as request number `index`; -1 stands for the last one. */
  | { readonly kind: 'repeat'; readonly index: number }
  | { readonly kind: 'entry'; readonly entry: string }
  | { readonly kind: 'stray'; readonly why: string }
  | { readonly kind: 'new' }
  | { readonly kind: 'expired' };

export const UNMARKED_DIAL = 'start';

/** Whether a copy of this request could be told from a new one. */
export const marksCopies = ({ hash }: Pick<Mark, 'hash'>): boolean => hash !== '' && hash !== UNMARKED_DIAL;

export function markOf({ phase, text, sequence, requestId }: Incoming, hash: Hash): Mark {
  if (text !== undefined) return { hash: hash(`text ${text}`), length: text.length };
  if (sequence !== undefined) return { hash: `#${sequence}`, sequence };
  if (requestId !== undefined) return { hash: hash(`id ${requestId}`) };
  return { hash: phase === 'start' ? UNMARKED_DIAL : '' };
}

const lacksOwnId = ({ sessionId, idRecurs }: Incoming): boolean => sessionId === undefined || idRecurs === true;

/** With no session id, this is all that tells one dial from another. */
export function dialOf(incoming: Incoming, hash: Hash): string | undefined {
  const { serviceCode, dialled, text, requestId } = incoming;
  return lacksOwnId(incoming) ? hash(`dial ${JSON.stringify([serviceCode, dialled, text, requestId])}`) : undefined;
}

// A gateway sends its copy when its deadline has passed, and a caller takes longer to read a screen and dial again.
const DEADLINES_TO_REDIAL = 2;

/** How long after a dial the same again is taken for a copy of it. */
export function copyWindowMs({ copyMs, deadlineMs }: Channel): number {
  return copyMs ?? deadlineMs * DEADLINES_TO_REDIAL;
}

/** A session id may come round again, so a dial is a copy only while one can come. */
export function isLateDial({ phase, sessionId }: Incoming, closeBehind: boolean): boolean {
  return phase === 'start' && sessionId !== undefined && !closeBehind;
}

/** What a request is to the session that it names. `closeBehind`: it came too soon after the dial to be a redial. */
export function recognise(
  record: SessionRecord | undefined,
  incoming: Incoming,
  mark: Mark,
  hash: Hash,
  closeBehind: boolean,
): Recognition {
  const starts = incoming.phase === 'start';
  if (!record) return { kind: starts ? 'new' : 'expired' };
  if (starts && lacksOwnId(incoming)) {
    const mayBeCopy = incoming.requestId !== undefined || (closeBehind && record.moves === 1 && !record.dropped);
    if (!mayBeCopy || record.requests.dial !== dialOf(incoming, hash)) return { kind: 'new' };
  }

  if (isLateDial(incoming, closeBehind)) return { kind: 'new' };

  const index = mark.hash ? record.requests.seen.indexOf(mark.hash) : -1;
  // If this is a quick redial, nothing will mark its entries as repeats, so it must see the screen that they will answer.
  if (index >= 0) return { kind: 'repeat', index: mark.hash === UNMARKED_DIAL ? -1 : index };
  if (!isOpen(record)) {
    if (starts) return { kind: 'new' };
    // Nothing follows a closing screen but a repeat of the request that led to it.
    return mark.hash || record.dropped ? { kind: 'expired' } : { kind: 'repeat', index: -1 };
  }

  if (incoming.text !== undefined) return addedText(record.requests.latest, incoming.text, hash, incoming.pagingKeys);
  if (record.requests.latest.some(({ sequence = -1 }) => (mark.sequence ?? Infinity) < sequence))
    return { kind: 'repeat', index: -1 };
  if (starts) return { kind: 'stray', why: 'it starts a dialogue that is already open' };
  return { kind: 'entry', entry: incoming.entry ?? '' };
}

/** The entry is whatever follows the last text and its `*`, so an entry may itself hold a `*`. */
function addedText(latest: readonly Mark[], text: string, hash: Hash, pagingKeys?: readonly string[]): Recognition {
  const longestFirst = latest.length > 1 ? latest.toSorted((a, b) => (b.length ?? 0) - (a.length ?? 0)) : latest;
  for (const { length = 0, hash: expected } of longestFirst) {
    const separated = length === 0 || text[length] === '*';
    if (separated && hash(`text ${text.slice(0, length)}`) === expected) {
      return { kind: 'entry', entry: withoutPagingKeys(text.slice(length && length + 1), pagingKeys) };
    }
  }
  return { kind: 'stray', why: "its text does not continue the last hop's" };
}

/**
 * Why an entry may have been typed at a screen that this record does not know of, where it could be a PIN or a Yes.
 * Undefined if there is no sign of that.
 */
export function whyOutOfStep(
  record: SessionRecord,
  mark: Mark,
  entry: string,
  mayBeBehind: boolean,
): string | undefined {
  // After a stray, the caller has been shown the screen.
  if (record.requests.latest.length > 1 && !mayBeBehind) return undefined;
  const isFirst = record.requests.seen.length === 1;
  const replaced = isFirst ? record.copies.replaces : undefined;
  const isLong = entry.trim().length >= SHORTEST_SECRET;
  // Until there is a step to go by, a gateway may be counting in twos.
  if (skipsNumbers(record.requests, mark) && (!isFirst || isLong || replaced || mayBeBehind))
    return 'its sequence number shows requests that the session store does not have';
  if (!replaced && !mayBeBehind) return undefined;

  const mayHoldSecret =
    mark.length === undefined
      ? isLong && mark.sequence === undefined && (mayBeBehind || replaced?.wasAtPrompt) && !replyAt(record, -1).secret
      : entry.includes('*') && entry !== '*';
  if (!mayHoldSecret) return undefined;
  return mayBeBehind ? 'the session store may have lost hops' : 'it may belong to the dialogue that had this id before';
}

function skipsNumbers({ seen, latest }: RequestsPart, { sequence }: Mark): boolean {
  const last = latest.at(-1)?.sequence;
  if (sequence === undefined || last === undefined || sequence === last + 1) return false;
  const numbers = seen.map((hash) => Number(hash.slice(1)));
  const steps = new Set(numbers.slice(1).map((number, index) => number - (numbers[index] ?? 0)));
  const [step = 1] = steps;
  return steps.size <= 1 && sequence > last + step;
}
