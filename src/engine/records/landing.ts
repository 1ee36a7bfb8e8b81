import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';
import type { WriteCount } from './session-record.js';

/** What a hop's writes came to. */
export interface Written {
  /** The id of the first. */
  readonly entry: string;
  readonly writes: WriteCount;
  /** Nothing about the last of them is left open. */
  readonly isKnown: boolean;
  /** What to tell a caller who did not see the screen. */
  readonly result?: string;
}

/** The screen at which a hop leaves its dialogue, as plain data. It is part of the stored journal format. */
export interface Landing {
  readonly state: DialogueState;
  readonly reply: Omit<Reply, 'number'>;
  /** The screen is one of the flow's closing screens. */
  readonly isEnd: boolean;
  readonly isResumable: boolean;
  /** A redial is to be told of a write that this hop made. */
  readonly wroteResumably: boolean;
  readonly written?: Written;
}

export function landingOf(dialogue: Dialogue, written?: Written): Landing {
  const { text, end, secret } = dialogue.show();
  const state = dialogue.save();
  return {
    state,
    reply: { text, at: dialogue.scope.now, screen: state.screen, end, secret, cart: end ? state.cart : undefined },
    isEnd: dialogue.shown?.screen.kind === 'end',
    isResumable: dialogue.isResumable(),
    wroteResumably: dialogue.wroteResumably,
    written,
  };
}
