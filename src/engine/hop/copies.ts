import type { Answered, Doubts } from '../dialogue/consent.js';
import { splitKey } from '../dialogue/consent.js';
import type { NextScreen } from '../records/next-screen.js';
import type { EntryKind, PastEntries } from '../records/session-record.js';
import { replyAt, type SessionRecord, withPart } from '../records/session-record.js';
import { isAskingAgain } from '../runtime/ask-again.js';
import { SHORTEST_SECRET } from '../secret.js';
import { toAsciiDigits } from '../text/digits.js';
import type { Hash } from './recognise.js';

/** The time, and how long after a request a copy of it can come. Undefined: at any time. */
export interface CopyClock {
  readonly now: number;
  readonly copyMs: number | undefined;
}

export type EntryDecision =
  | { readonly to: 'apply'; readonly past: PastEntries; readonly doubts: Doubts }
  /** It is the key that lets a withheld entry through. */
  | { readonly to: 'release'; readonly past: PastEntries; readonly doubts: Doubts }
  /** It may be a secret at an ordinary screen, or cost a guess. `isAgain`: offer a way past that. */
  | { readonly to: 'withhold'; readonly past: PastEntries; readonly isAgain: boolean };

const hashOf = (entry: string, hash: Hash): string => hash(`entry ${toAsciiDigits(entry.trim())}`).slice(0, 10);

function pastOf({ copies: { past }, moves }: SessionRecord): PastEntries {
  if (past?.moves === moves) return past;
  return {
    entries: past?.entries ?? [],
    moves,
    pages: 1,
    prompts: 0,
    hasGaps: past?.hasGaps || moves > 1 || undefined,
  };
}

/** For a record after which the store may have lost hops. */
export function withGaps(record: SessionRecord): SessionRecord {
  return withPart(record, 'copies', { past: { ...pastOf(record), hasGaps: true } });
}

/** What can be made of an entry that may be a copy, with the session's memory of it brought up to date. */
export function decideOnEntry(
  record: SessionRecord,
  entry: string,
  hash: Hash,
  { now, copyMs = Infinity }: CopyClock,
): EntryDecision {
  const before = pastOf(record);
  const id = hashOf(entry, hash);
  const earlier = before.entries.find(([each, , at]) => each === id && now - at <= copyMs);
  const isAtPrompt = replyAt(record, -1).secret;
  const isLong = entry.trim().length >= SHORTEST_SECRET;
  // A secret is the same secret with a fresh key before it, and without.
  const split = splitKey(entry);
  const inner = split && hashOf(split.secret, hash);
  const holdsSecret = before.entries.some(([each, kind]) => each === inner && kind === 'secret');
  const isKeyed = isAtPrompt && split !== undefined && split.key === record.dialogue.fresh?.keys[0];
  const known = holdsSecret ? 'secret' : earlier?.[1];
  const isStraySecret =
    !isAtPrompt && isLong && (known === 'secret' || (before.awaitsSecret === true && known !== 'value'));
  const kind: EntryKind = !isLong
    ? 'key'
    : known && known !== 'key'
      ? known
      : isAtPrompt || isStraySecret
        ? 'secret'
        : 'value';
  const noted = (as: EntryKind): PastEntries => ({
    ...before,
    entries: [
      ...before.entries.filter(([each]) => each !== id && !(isKeyed && each === inner)),
      ...(isKeyed && inner ? [[inner, 'secret', now] as const] : []),
      [id, as, now],
    ],
    last: { hash: id, isNew: !earlier },
  });

  const { withheld } = before;
  if (withheld?.key !== undefined && id === hashOf(withheld.key, hash))
    return { to: 'release', past: isAtPrompt ? asSecret(noted('key'), withheld.hash) : noted('key'), doubts: {} };
  // The keys of the framework's own questions are never secrets.
  const isOwnKey = /^0[7-9]\d$/.test(entry.trim()) && known !== 'secret' && !isAtPrompt;
  if (isOwnKey && (!earlier || isAskingAgain(record.dialogue))) return applied(noted('key'), before, Boolean(earlier));
  if (
    isOwnKey ||
    isStraySecret ||
    before.refused === id ||
    (isAtPrompt && (known === 'value' || (holdsSecret && earlier && !isKeyed)))
  ) {
    const isAgain = withheld?.hash === id || !earlier;
    return {
      to: 'withhold',
      past: { ...noted(kind), withheld: withheld?.hash === id ? withheld : { hash: id } },
      isAgain,
    };
  }
  return applied(noted(kind), before, Boolean(earlier));
}

function asSecret(past: PastEntries, id: string): PastEntries {
  return { ...past, entries: past.entries.map(([each, kind, at]) => [each, each === id ? 'secret' : kind, at]) };
}

function applied(past: PastEntries, { hasGaps, pages, prompts }: PastEntries, mayBeCopy: boolean): EntryDecision {
  const doubts = {
    mayBeCopy,
    hasGaps,
    mayBeOtherScreen: hasGaps || pages > 1,
    mayBeOtherPrompt: hasGaps || prompts > 1,
  };
  return { to: 'apply', past: { ...past, withheld: undefined }, doubts };
}

/** For an entry that was not applied, though a later copy of it might be. It may have been meant for any screen. */
export function noteUnapplied(
  record: SessionRecord,
  entry: string,
  hash: Hash,
  clock: CopyClock,
): PastEntries | undefined {
  const before = pastOf(record);
  const id = hashOf(entry, hash);
  if (before.entries.some(([each]) => each === id)) return undefined;
  const mayBeSecret =
    before.prompts > 0 ||
    before.hasGaps ||
    record.copies.replaces?.wasAtPrompt ||
    replyAt(record, record.requests.seen.length - 2).secret;
  const kind = mayBeSecret && entry.trim().length >= SHORTEST_SECRET ? 'secret' : 'key';
  return { ...before, entries: [...before.entries, [id, kind, clock.now]] };
}

/** What the hop made of its entry. */
export interface Handling {
  readonly answered?: Answered;
  readonly wasRefused?: boolean;
  /** One more refusal would use up a started flow's `attempts`, which may end it for good. */
  readonly isAtLastAttempt?: boolean;
}

/** The memory, once the hop has come to its screen. `record` is from before that. */
export function pastAfter(
  record: SessionRecord,
  past: PastEntries,
  { state, reply }: NextScreen,
  handling: Handling,
): PastEntries {
  const { last } = past;
  const page = `${state.offered} ${state.wording} ${state.page ?? 0}`;
  const wasAtPrompt = record.moves > 0 && replyAt(record, -1).secret;
  const hasMoved = page !== past.page;
  const isInStep = last?.isNew ?? record.moves === 0;
  const isTaken = past.withheld === undefined;
  const wasGuess =
    (handling.wasRefused && handling.isAtLastAttempt) || (handling.answered && reply.secret && !hasMoved);
  const leftPrompt = wasAtPrompt && hasMoved && !handling.answered?.isProof;
  return {
    // What an ordinary screen has refused may be a PIN that was typed too soon.
    entries: past.entries.map(([id, kind, at]) => [
      id,
      id === last?.hash && kind === 'value' && handling.wasRefused ? 'key' : kind,
      at,
    ]),
    moves: record.moves + 1,
    hasGaps: past.hasGaps,
    page,
    pages: isInStep ? 1 : past.pages + Number(hasMoved),
    prompts: (isInStep ? 0 : past.prompts) + Number(reply.secret && (isInStep || hasMoved)),
    awaitsSecret: (!isInStep && (past.awaitsSecret || leftPrompt)) || undefined,
    refused: !isTaken ? past.refused : wasGuess ? last?.hash : undefined,
    withheld: past.withheld,
  };
}

/** For a dialogue that takes the key of an earlier one, whose entries since this time may still be copied into it. */
export function carriedOver({ copies: { past } }: SessionRecord, since: number): PastEntries | undefined {
  const entries = past?.entries.filter(([, , at]) => at >= since) ?? [];
  return entries.length > 0 ? { entries, moves: 0, pages: 0, prompts: 0 } : undefined;
}

/** Whether a request of this dialogue has held an entry, so that a copy could. */
export function hasHadIn({ copies: { past } }: SessionRecord, hash: Hash): (entry: string) => boolean {
  return (entry) => {
    const id = hashOf(entry, hash);
    return past?.entries.some(([each]) => each === id) ?? false;
  };
}
