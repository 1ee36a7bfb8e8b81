import type { Doubts } from '../dialogue/consent.js';
import { type Incoming, MAX_ENTRY_LENGTH } from '../gateway/exchange.js';
import { type BegunWrite, isOpen, type Mark, type SessionRecord } from '../records/session-record.js';
import type { Program } from '../runtime/program.js';
import type { Secret } from '../secret.js';
import { whyAstray } from './astray.js';
import { type CopyClock, hear, overhear, withGaps } from './copies.js';
import { codeWithChannel } from './dial/route.js';
import { type Hash, isLateDial, type Recognition, recognise, UNMARKED_DIAL } from './recognise.js';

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
  /** A secret entry is one that was withheld, and that the caller has let through. */
  | { readonly to: 'move'; readonly record: SessionRecord; readonly entry: string | Secret; readonly doubts?: Doubts };

/** What to do with a request. It reads nothing else and changes nothing. */
export function decide(record: SessionRecord | undefined, request: Request): Decision {
  const { incoming, mark, overtaken, program, mayBeBehind } = request;
  const { shortcuts } = program;
  if (incoming.phase === 'hangup' || incoming.phase === 'timeout') return { to: 'noteDrop' };
  if (record?.begun) {
    const isMarked = mark.hash && mark.hash !== UNMARKED_DIAL && incoming.sessionId !== undefined;
    const index = isMarked && !isLateDial(incoming, request.closeBehind) ? record.seen.indexOf(mark.hash) : -1;
    return index >= 0 ? { to: 'repeat', record, index } : { to: 'awaitWrite', record, begun: record.begun };
  }

  const recognised = recognise(record, incoming, mark, request.hash, request.closeBehind);
  const why =
    record && recognised.kind === 'entry' ? whyAstray(record, mark, recognised.entry, mayBeBehind) : undefined;
  const seen: Recognition = why ? { kind: 'stray', why } : recognised;
  if (record && seen.kind === 'repeat') return { to: 'repeat', record, index: seen.index };
  if (record && !mark.hash && (overtaken || seen.kind === 'stray')) return passOver(record, request, seen);
  if (request.inMaintenance) return { to: 'closeForMaintenance' };
  const typed = incoming.text && shortcuts.longest > 0 ? incoming.text.split('*') : undefined;
  if (seen.kind === 'new' || (!request.isKnown && (typed || codeWithChannel(program, incoming))))
    return { to: 'begin' };
  if (!record || seen.kind === 'expired' || seen.kind === 'repeat' || record.seen.length >= MAX_HOPS)
    return { to: 'sayExpired' };
  if (seen.kind === 'stray') return { to: 'showAgain', record, why: seen.why };
  if (overtaken) return { to: 'showAgain', record, why: 'another request moved the dialogue first' };
  if (seen.entry.length > MAX_ENTRY_LENGTH) return { to: 'refuseLongEntry' };
  if (!mark.hash) return allowForCopies(record, seen.entry, request);
  // A text or a sequence number would show a lost hop, and a request id does not.
  const isAstray = record.isAstray || (mayBeBehind && (mark.length ?? mark.sequence) === undefined) || undefined;
  const likeShortcut = (typed && shortcuts.allows(record.caller.serviceCode, typed)) || record.likeShortcut;
  if (!isAstray && !likeShortcut) return { to: 'move', record, entry: seen.entry };
  return {
    to: 'move',
    record: { ...record, isAstray, likeShortcut },
    entry: seen.entry,
    doubts: isAstray && ANOTHER_SCREEN,
  };
}

/** An entry with no mark that is not applied. It is noted all the same, or a copy of it would pass for new. */
function passOver(stored: SessionRecord, { incoming, hash, clock, mayBeBehind }: Request, seen: Recognition): Decision {
  const record = mayBeBehind ? withGaps(stored) : stored;
  const heard = isOpen(record) ? overhear(record, incoming.entry ?? '', hash, clock) : undefined;
  const noted = heard && heard.entries.length <= MAX_HOPS ? { ...record, heard } : undefined;
  if (seen.kind === 'stray') return { to: 'showAgain', record: noted ?? record, why: seen.why };
  return noted ? { to: 'noteAndRepeat', record: noted } : { to: 'repeat', record, index: -1 };
}

function allowForCopies(stored: SessionRecord, entry: string, { hash, clock, mayBeBehind }: Request): Decision {
  const hearing = hear(mayBeBehind ? withGaps(stored) : stored, entry, hash, clock);
  const record = { ...stored, heard: hearing.heard };
  if (hearing.to === 'apply') return { to: 'move', record, entry, doubts: hearing.doubts };
  if (hearing.to === 'release') {
    const { withheld, ...heard } = hearing.heard;
    return { to: 'move', record: { ...stored, heard }, entry: withheld?.entry ?? entry };
  }
  if (hearing.isAgain) return { to: 'offerToKeep', record, entry };
  return { to: 'noteAndRepeat', record };
}
