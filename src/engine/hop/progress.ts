import type { Dialogue } from '../dialogue/dialogue.js';
import type { Written } from '../records/landing.js';
import type { Mark, Resumable, SessionRecord, Telling } from '../records/session-record.js';
import type { Scene } from '../runtime/flow-host.js';
import type { Handling } from './copies.js';

/** How far a move has come. Each of its stages takes one and returns the next. */
export interface Progress {
  readonly scene: Scene;
  /** Of the request that the move answers. */
  readonly mark: Mark;
  /** The id of the screen that the request answers. */
  readonly from: string | undefined;
  /** What the next save builds on. */
  readonly record: SessionRecord;
  readonly dialogue: Dialogue;
  /** The writes that this hop has made. */
  readonly written?: Written;
  /** Earlier writes that the caller has just read of: the request answers a screen that told of them. */
  readonly read?: Telling;
  /** The entry, if past dialogues are kept and it may be part of them. */
  readonly said?: string;
  /** What the screen made of the entry. */
  readonly handling?: Handling;
  /** The caller has said Yes to the framework's own question before this write. */
  readonly isAskedAgain?: boolean;
  /** Earlier writes that the screen to be sent tells of. */
  readonly tells?: Telling;
  /** The result of an earlier session's write, which this hop shows. It is not known to be seen until the next. */
  readonly carried?: Resumable;
  /** The dialogue is an earlier one, taken up by a redial. */
  readonly resumed?: boolean;
}

/** `open` changes the record's dialogue in place, so the screen on show is read first. */
export function startProgress(scene: Scene, mark: Mark, record: SessionRecord, open: () => Dialogue): Progress {
  const { closing, screen } = record.dialogue;
  return {
    scene,
    mark,
    from: closing === undefined ? screen : undefined,
    record,
    read: record.tells,
    dialogue: open(),
  };
}
