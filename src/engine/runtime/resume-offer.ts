import type { AnyStateMachine } from 'xstate';
import { invokedBy } from '../dialogue/prepare-machine.js';
import { branch, finish } from '../flow/call.js';
import { machine } from '../flow/machine.js';
import { menu } from '../flow/menu.js';
import { isPinGate } from '../flow/pin-gate.js';
import { READY_MADE } from '../flow/screen.js';
import type { State } from '../flow/types.js';
import type { Redial } from '../records/session-record.js';
import { flowScope } from '../scope.js';
import { serviceOf } from '../services/service.js';

type Context = NonNullable<Redial['offer']>;

export const OFFER_STATE = 'resume.offer';

/** The states that ask for each PIN of `checks` that the caller has not given, from `prove` on. */
function provingStates(flows: readonly AnyStateMachine[], next: string): Record<string, State<Context>> {
  const nameOf = ({ states }: AnyStateMachine): string =>
    (states.check && serviceOf(invokedBy(states.check)[0])?.name) ?? '';
  const gates = [...new Map(flows.filter(isPinGate).map((gate) => [nameOf(gate), gate]))];
  const gateStates = gates.map(([name, gate], index): [string, State<Context>] => [
    `pin${index}`,
    {
      invoke: {
        src: gate,
        input: ({ context }: { context: Context }) => ({ prompt: context.prompts?.[name] }),
        onDone: 'prove',
      },
    },
  ]);
  return {
    prove: branch<Context>([
      ...gates.map(([name], index) => ({
        when: ({ checks }: Context) => checks.find((check) => !flowScope().pins.hasPassed(check)) === name,
        next: `pin${index}`,
      })),
      next,
    ]),
    ...Object.fromEntries(gateStates),
  };
}

/** What asks for the PINs that a survey's kept answers were given behind. */
export function pinsAgain(flows: readonly AnyStateMachine[]): AnyStateMachine {
  const states = { ...provingStates(flows, 'done'), done: finish<Context, undefined>() };
  return machine<Context>({ id: 'pinsAgain', tags: [READY_MADE], initial: 'prove', states });
}

/** The dialogue before a resumed one: "Continue" or "Start over", then each PIN that the caller had given. */
export function resumeOffer(flows: readonly AnyStateMachine[]): AnyStateMachine {
  return machine<Context>({
    id: 'resume',
    initial: 'offer',
    states: {
      offer: menu<Context>(
        ({ hasResult }) => flowScope().say(hasResult ? 'resumeResult' : 'resumeOffer'),
        [
          { label: () => flowScope().say('continue'), next: 'prove' },
          { label: () => flowScope().say('startOver'), next: 'startOver' },
        ],
      ),
      ...provingStates(flows, 'continue'),
      continue: finish(() => 'continue'),
      startOver: finish(() => 'startOver'),
    },
  });
}
