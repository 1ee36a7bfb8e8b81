import { type Incoming, MAX_ENTRY_LENGTH } from '../gateway/exchange.js';
import type { BegunWrite, Mark, SessionRecord } from '../session/session-record.js';
import { type Hash, recognise } from './recognise.js';
import type { Shortcuts } from './shortcuts.js';

// Every request's hash is kept, or a forgotten one could pass for new; so the number of requests needs a bound.
export const MAX_HOPS = 500;

/** A request, with all that its answer depends on but the session's record. */
export interface Request {
  readonly incoming: Incoming;
  readonly mark: Mark;
  readonly hash: Hash;
  readonly shortcuts: Shortcuts;
  /** The dialogue has moved since this request arrived, so its entry was meant for an earlier screen. */
  readonly overtaken: boolean;
  /** It came too soon after the dial to be a redial. */
  readonly closeBehind: boolean;
  /** The store holds something under the session's key, usable or not. */
  readonly isKnown: boolean;
  readonly inMaintenance: boolean;
}

export type Decision =
  /** The gateway reports that the dialogue is over. */
  | { readonly to: 'noteDrop' }
  /** It was answered before, as request number `index`; -1 stands for the last one. */
  | { readonly to: 'repeat'; readonly record: SessionRecord; readonly index: number }
  /** Another request has begun a write, and nothing moves until that has its screen. */
  | { readonly to: 'awaitWrite'; readonly record: SessionRecord; readonly begun: BegunWrite }
  | { readonly to: 'closeForMaintenance' }
  | { readonly to: 'begin' }
  | { readonly to: 'sayExpired' }
  | { readonly to: 'showAgain'; readonly record: SessionRecord; readonly why: string }
  | { readonly to: 'refuseLongEntry' }
  | { readonly to: 'move'; readonly record: SessionRecord; readonly entry: string };

/** What to do with a request. It reads nothing else and changes nothing. */
export function decide(record: SessionRecord | undefined, request: Request): Decision {
  const { incoming, mark, overtaken, shortcuts } = request;
  if (incoming.phase === 'hangup' || incoming.phase === 'timeout') return { to: 'noteDrop' };
  if (record?.begun) {
    const index = mark.hash && incoming.sessionId !== undefined ? record.seen.indexOf(mark.hash) : -1;
    return index >= 0 ? { to: 'repeat', record, index } : { to: 'awaitWrite', record, begun: record.begun };
  }

  const seen = recognise(record, incoming, mark, request.hash, request.closeBehind);
  if (record && seen.kind === 'repeat') return { to: 'repeat', record, index: seen.index };
  if (record && overtaken && !mark.hash) return { to: 'repeat', record, index: -1 };
  if (request.inMaintenance) return { to: 'closeForMaintenance' };
  const typed = incoming.text && shortcuts.longest > 0 ? incoming.text.split('*') : undefined;
  if (seen.kind === 'new' || (typed && !request.isKnown)) return { to: 'begin' };
  if (!record || seen.kind === 'expired' || seen.kind === 'repeat' || record.seen.length >= MAX_HOPS)
    return { to: 'sayExpired' };
  if (seen.kind === 'stray') return { to: 'showAgain', record, why: seen.why };
  if (overtaken) return { to: 'showAgain', record, why: 'another request moved the dialogue first' };
  if (seen.entry.length > MAX_ENTRY_LENGTH) return { to: 'refuseLongEntry' };
  const likeShortcut = typed && shortcuts.allows(record.caller.serviceCode, typed);
  return { to: 'move', record: likeShortcut ? { ...record, likeShortcut } : record, entry: seen.entry };
}
