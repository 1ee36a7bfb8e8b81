// The words in which a caller hears of earlier writes.

import type { DialogueState } from '../dialogue/dialogue-state.js';
import { callerPartOf } from '../dialogue/dialogue-state.js';
import type { Keyring } from '../keyring.js';
import { isKnown, isSettled } from '../records/journal-entry.js';
import type { Result } from '../records/opened-entry.js';
import { guardsOf, mayRead, openEntry } from '../records/opened-entry.js';
import type { SessionRecord, ShownResult } from '../records/session-record.js';
import { withPart } from '../records/session-record.js';
import type { Say } from '../text/words.js';
import type { Chain } from './earlier-writes.js';

/** How a hop's writes stand now. */
export interface News {
  /** Undefined if the journal was not asked, and the session does not say. */
  readonly about?: ShownResult;
  /** Every one of them failed. */
  readonly didNothing?: boolean;
  /** Without its text if that has been overtaken by events. */
  readonly result: Result;
}

export function newsInJournal(keyring: Keyring, chain: Chain): News {
  const last = chain.at(-1);
  const isStale = chain.some(
    (entry) => entry.flow === 'going' || entry.flow === 'stranded' || (isKnown(entry) && entry.dueAt !== undefined),
  );
  const isSettledNow = chain.every(isSettled);
  return {
    about: { write: chain[0].id, isKnown: isSettledNow },
    didNothing: isSettledNow && chain.every(({ state }) => state === 'failed'),
    result: last && !isStale ? openEntry(keyring, { ...last, sealedFlow: undefined }).result : {},
  };
}

/** The line for a caller who has passed these PIN checks. Whoever holds the phone may not be who held it before. */
export function newsLine({ about, didNothing, result }: News, passed: readonly string[] | undefined, say: Say): string {
  if (result.text && mayRead(result, passed)) return say('lastResult', { result: result.text });
  if (didNothing) return say('workFailed');
  return say(about?.isKnown ? 'alreadyDone' : 'resultUnseen');
}

/** A line above a redial's first screen. */
export interface RedialNews {
  readonly text: string;
  /** Undefined if the text only warns. */
  readonly shows?: ShownResult;
}

/** What anyone may be told of the write of a session's last hop. */
export function redialNews({ dialogue, resume }: SessionRecord, say: Say): RedialNews | undefined {
  const { lastWrite } = resume.resumable ?? {};
  if (!lastWrite) return undefined;
  const result = { ...guardsOf(dialogue), text: lastWrite.text };
  const shows = result.text && mayRead(result) ? lastWrite.result : undefined;
  return { text: newsLine({ result }, undefined, say), shows };
}

/** An earlier session, as it would stand if its last hop had come to this news. */
export function withNews(record: SessionRecord, news: News, isForgotten: boolean, say: Say): SessionRecord {
  const { dialogue, resume } = record;
  const { about, result, didNothing } = news;
  // The session may be from before the PIN or secret that the result was behind.
  const own = mayRead(result, dialogue.passed) || dialogue.confided ? result.text : undefined;
  const text = about?.isKnown ? (own ?? say(didNothing ? 'workFailed' : 'workDone')) : undefined;
  const resumable = { until: resume.resumable?.until ?? 0, lastWrite: { text, result: about } };
  const line = text ?? say('resultUnseen');
  const told: DialogueState = isForgotten
    ? { ...callerPartOf(dialogue), closing: line }
    : dialogue.closing === undefined
      ? { ...dialogue, page: undefined, notice: { text: line, page: 0 } }
      : { ...dialogue, page: undefined, closing: line };
  return withPart({ ...record, dialogue: told }, 'resume', { resumable });
}
