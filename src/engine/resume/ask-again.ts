import type { AnyStateMachine } from 'xstate';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import { finish } from '../flow/call.js';
import { machine } from '../flow/machine.js';
import { confirm } from '../flow/menu.js';
import { flowScope } from '../scope.js';
import type { Telling } from '../session/session-record.js';

export interface Repeat {
  /** How the same write ended last time. */
  readonly news: string;
  readonly tells: Telling;
  /** The app's dialogue, as it waits for the write. */
  readonly held: DialogueState;
}

// No app has a state of this name, so a release that does not know the question starts over in place of answering it.
const STATE = 'starhash-ask-again';

export function isAskingAgain({ flow }: DialogueState): boolean {
  return flow?.value === STATE;
}

/** The dialogue before a write that the caller may have made already. On Yes, its output is its input. */
export function askAgain(): AnyStateMachine {
  return machine<Repeat>({
    id: 'repeat',
    initial: STATE,
    states: {
      [STATE]: confirm<Repeat>(({ news }) => `${news}\n${flowScope().say('askAgain')}`, { yes: 'again', no: 'leave' }),
      again: finish<Repeat, Repeat>((repeat) => repeat),
      leave: finish(),
    },
  });
}
