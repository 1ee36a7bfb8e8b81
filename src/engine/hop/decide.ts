import type { Doubts } from '../dialogue/consent.js';
import { type Incoming, MAX_ENTRY_LENGTH } from '../gateway/exchange.js';
import { type BegunWrite, isOpen, type Mark, type SessionRecord, withPart } from '../records/session-record.js';
import { isAskingAgain } from '../runtime/ask-again.js';
import { isOfferingQuestions } from '../runtime/offers.js';
import type { Program } from '../runtime/program.js';
import type { Secret } from '../secret.js';
import { type CopyClock, decideOnEntry, noteUnapplied, withGaps } from './copies.js';
import type { Entering } from './move.js';
import { type Hash, isLateDial, marksCopies, type Recognition, recognise, whyOutOfStep } from './recognise.js';
import { codeWithChannel } from './route.js';

// Every request's hash is kept, or a forgotten one could pass for new; so the number of requests needs a bound.
export const MAX_HOPS = 500;

const ANOTHER_SCREEN: Doubts = { mayBeOtherScreen: true, mayBeOtherPrompt: true };

/** A request, with all that its answer depends on but the session's record. */
export interface Request {
  readonly incoming: Incoming;
  readonly mark: Mark;
  readonly hash: Hash;
  readonly program: Program;
  /** The dialogue has moved since this request arrived, so its entry was meant for an earlier screen. */
  readonly overtaken: boolean;
  /** It came too soon after the dial to be a redial. */
  readonly closeBehind: boolean;
  /** The store holds something under the session's key, usable or not. */
  readonly isKnown: boolean;
  /** The store may have lost hops that came after this record. */
  readonly mayBeBehind: boolean;
  readonly inMaintenance: boolean;
  readonly clock: CopyClock;
}

export type Decision =
  /** The gateway reports that the dialogue is over. */
  | { readonly to: 'noteDrop' }
  /** It was answered before, as request number `index`; -1 stands for the last one. */
  | { readonly to: 'repeat'; readonly record: SessionRecord; readonly index: number }
  /** It has no mark and is taken for a copy. The record notes its entry. */
  | { readonly to: 'noteAndRepeat'; readonly record: SessionRecord }
  /** Another request has begun a write, and nothing moves until that has its screen. */
  | { readonly to: 'awaitWrite'; readonly record: SessionRecord; readonly begun: BegunWrite }
  | { readonly to: 'closeForMaintenance' }
  | { readonly to: 'begin' }
  | { readonly to: 'sayExpired' }
  | { readonly to: 'showAgain'; readonly record: SessionRecord; readonly why: string }
  | { readonly to: 'refuseLongEntry' }
  /** The entry may be a secret in the wrong place, and has come again. The caller is shown a way to let it through. */
  | { readonly to: 'offerToKeep'; readonly record: SessionRecord; readonly entry: string }
  | ({ readonly to: 'move'; readonly record: SessionRecord } & Entering);

/** What to do with a request. It reads nothing else and changes nothing. */
export function decide(record: SessionRecord | undefined, request: Request): Decision {
  const { incoming, mark, overtaken, program, mayBeBehind } = request;
  const { shortcuts } = program;
  if (incoming.phase === 'hangup' || incoming.phase === 'timeout') return { to: 'noteDrop' };
  const begun = record?.writes.begun;
  if (record && begun) {
    const isMarked = marksCopies(mark) && incoming.sessionId !== undefined;
    const index = isMarked && !isLateDial(incoming, request.closeBehind) ? record.requests.seen.indexOf(mark.hash) : -1;
    return index >= 0 ? { to: 'repeat', record, index } : { to: 'awaitWrite', record, begun };
  }

  const recognised = recognise(record, incoming, mark, request.hash, request.closeBehind);
  const why =
    record && recognised.kind === 'entry' ? whyOutOfStep(record, mark, recognised.entry, mayBeBehind) : undefined;
  const seen: Recognition = why ? { kind: 'stray', why } : recognised;
  if (record && seen.kind === 'repeat') return { to: 'repeat', record, index: seen.index };
  if (record && !mark.hash && (overtaken || seen.kind === 'stray')) return passOver(record, request, seen);
  if (request.inMaintenance) return { to: 'closeForMaintenance' };
  const typed = incoming.text && shortcuts.longest > 0 ? incoming.text.split('*') : undefined;
  if (seen.kind === 'new' || (!request.isKnown && (typed || codeWithChannel(program, incoming))))
    return { to: 'begin' };
  if (!record || seen.kind === 'expired' || seen.kind === 'repeat' || record.requests.seen.length >= MAX_HOPS)
    return { to: 'sayExpired' };
  if (seen.kind === 'stray') return { to: 'showAgain', record, why: seen.why };
  if (overtaken) return { to: 'showAgain', record, why: 'another request moved the dialogue first' };
  if (seen.entry.length > MAX_ENTRY_LENGTH) return { to: 'refuseLongEntry' };
  if (!mark.hash) return allowForCopies(record, seen.entry, request);
  // A text or a sequence number would show a lost hop, and a request id does not.
  const hasUnknownRequests =
    record.copies.hasUnknownRequests || (mayBeBehind && (mark.length ?? mark.sequence) === undefined);
  const likeShortcut = typed && shortcuts.allows(record.caller.serviceCode, typed);
  const noted = likeShortcut ? withPart(record, 'requests', { likeShortcut }) : record;
  if (!hasUnknownRequests) return move(noted, seen.entry);
  return move(withPart(noted, 'copies', { hasUnknownRequests }), seen.entry, ANOTHER_SCREEN);
}

function move(record: SessionRecord, entry: string | Secret, doubts?: Doubts): Decision {
  return { to: 'move', record, entry, doubts, answers: whoseScreen(record) };
}

function whoseScreen({ resume, dialogue }: SessionRecord): Entering['answers'] {
  if (resume.redial?.offer) return 'resumeOffer';
  if (isAskingAgain(dialogue)) return 'question';
  return isOfferingQuestions(dialogue) ? 'offerOfQuestions' : 'flow';
}

/** An entry with no mark that is not applied. It is noted all the same, or a copy of it would pass for new. */
function passOver(stored: SessionRecord, { incoming, hash, clock, mayBeBehind }: Request, seen: Recognition): Decision {
  const record = mayBeBehind ? withGaps(stored) : stored;
  const past = isOpen(record) ? noteUnapplied(record, incoming.entry ?? '', hash, clock) : undefined;
  const noted = past && past.entries.length <= MAX_HOPS ? withPart(record, 'copies', { past }) : undefined;
  if (seen.kind === 'stray') return { to: 'showAgain', record: noted ?? record, why: seen.why };
  return noted ? { to: 'noteAndRepeat', record: noted } : { to: 'repeat', record, index: -1 };
}

function allowForCopies(stored: SessionRecord, entry: string, { hash, clock, mayBeBehind }: Request): Decision {
  const decided = decideOnEntry(mayBeBehind ? withGaps(stored) : stored, entry, hash, clock);
  const record = withPart(stored, 'copies', { past: decided.past });
  if (decided.to === 'apply') return move(record, entry, decided.doubts);
  if (decided.to === 'release') {
    const { withheld, ...past } = decided.past;
    return move(withPart(stored, 'copies', { past }), withheld?.entry ?? entry);
  }
  return decided.isAgain ? { to: 'offerToKeep', record, entry } : { to: 'noteAndRepeat', record };
}
