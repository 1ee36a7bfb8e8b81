import type { WaitingService } from '../../dialogue/flow-tree.js';
import type { WriteCount } from '../../records/session-record.js';
import { digestsOf, nextWriteId, originOf, writeCountOf, writeDigests } from '../../records/write-id.js';
import { guardsRepeat } from '../../writes/new-entry.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';

/** The write that a hop is about to make, in the terms by which the journal is searched. */
export interface Intent {
  readonly id: string;
  readonly writes: WriteCount;
  readonly origin: string;
  readonly digests: readonly string[];
  /** Of the confirm screen that was answered, under each key. */
  readonly questions: readonly string[];
}

export function intentOf({ runtime, session }: HopContext, progress: Progress, waiting: WaitingService): Intent {
  const { record, mark, dialogue, written } = progress;
  const { keyring } = runtime;
  const writes = written?.writes ?? writeCountOf(keyring, session.key, record);
  const { answered, consent } = dialogue;
  const isGuarded = guardsRepeat(waiting.service);
  const question = isGuarded
    ? answered?.kind === 'confirm' && questionText(record.dialogue.screen, answered.question)
    : consent && consent.key === undefined && `before ${consent.at} ${consent.text}`;
  return {
    id: nextWriteId(writes),
    writes,
    origin: originOf(session.key, mark.hash),
    digests: writeDigests(keyring, waiting),
    questions: question ? digestsOf(keyring, question) : [],
  };
}

export const questionText = (screen: string | undefined, text: string): string => `question ${screen} ${text}`;
