import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';

/** The screen at which a hop leaves its dialogue, as plain data. */
export interface Landing {
  readonly state: DialogueState;
  readonly reply: Omit<Reply, 'number'>;
  /** The screen is one of the flow's closing screens. */
  readonly isEnd: boolean;
  readonly isResumable: boolean;
  /** A redial is to be told of a write that this hop made. */
  readonly wroteResumably: boolean;
  /** What the screen says of that write. */
  readonly result?: string;
}

export function landingOf(dialogue: Dialogue): Landing {
  const { text, end, secret } = dialogue.show();
  const state = dialogue.save();
  return {
    state,
    reply: { text, at: dialogue.scope.now, screen: state.screen, end, secret },
    isEnd: dialogue.shown?.screen.kind === 'end',
    isResumable: dialogue.isResumable(),
    wroteResumably: dialogue.wroteResumably,
    result: dialogue.gist(),
  };
}
