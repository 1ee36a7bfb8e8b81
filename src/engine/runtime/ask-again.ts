import type { AnyStateMachine } from 'xstate';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import { finish } from '../flow/call.js';
import { machine } from '../flow/machine.js';
import { EVENTS, type Screen, screenState } from '../flow/screen.js';
import type { StoredResult } from '../records/session-format.js';

/** What the caller is asked before a write may start. It is stored in the session as the question's context. */
export interface WriteQuestion {
  readonly text: string;
  /** The end of the text that names the order. */
  readonly tail?: string;
  /** For Yes and for No. */
  readonly keys: readonly string[];
  /** The app's dialogue, as it waits for the write. */
  readonly held: DialogueState;
  /** The write follows a No, and the text is that screen's own question. So No lets the write start, and Yes goes back. */
  readonly isOfNo?: true;
  /** The earlier write that the text tells of. */
  readonly tells?: StoredResult;
}

export interface QuestionAnswer extends WriteQuestion {
  readonly isYes: boolean;
}

// No app has a state of this name, so a release that does not know the question starts over in place of answering it.
const STATE = 'starhash-ask-again';
const ANSWERS = ['yes', 'no'] as const;

export function isAskingAgain({ flow }: DialogueState): boolean {
  return flow?.value === STATE;
}

/** The dialogue before a write that the caller may not have meant, or may have made already. */
export function askAgain(): AnyStateMachine {
  const screen: Screen<WriteQuestion> = {
    kind: 'confirm',
    text: ({ text }) => text,
    tail: ({ tail }) => tail,
    options: ({ keys }, { say }) =>
      ANSWERS.map((word, index) => ({
        key: keys[index],
        label: say(word),
        meaning: word,
        event: { type: EVENTS.option(index) },
      })),
    written: ANSWERS.map((label) => ({ label })),
  };
  return machine<WriteQuestion>({
    id: 'repeat',
    initial: STATE,
    states: {
      [STATE]: { ...screenState(screen, {}), on: { [EVENTS.option(0)]: 'yes', [EVENTS.option(1)]: 'no' } },
      yes: finish<WriteQuestion, QuestionAnswer>((question) => ({ ...question, isYes: true })),
      no: finish<WriteQuestion, QuestionAnswer>((question) => ({ ...question, isYes: false })),
    },
  });
}
