// The framework's dialogues that lead a caller back to something of an earlier one, through its PINs.
import type { AnyStateMachine } from 'xstate';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import { invokedBy } from '../dialogue/prepare-machine.js';
import { branch, finish } from '../flow/call.js';
import { machine } from '../flow/machine.js';
import { menu } from '../flow/menu.js';
import { isPinGate } from '../flow/pin-gate.js';
import { READY_MADE } from '../flow/screen.js';
import type { Route, State } from '../flow/types.js';
import type { Redial } from '../records/session-record.js';
import { flowScope } from '../scope.js';
import { serviceOf } from '../services/service.js';

/** The PIN checks to pass, with the prompts of those that have their own. */
interface Proof {
  readonly checks: readonly string[];
  readonly prompts?: Readonly<Record<string, string>>;
}

/** The state `prove`, which leads through each of the context's `checks` that is not passed yet, and then to `next`. */
function proving<Context extends Proof>(
  flows: readonly AnyStateMachine[],
  ...next: (string | Route<Context>)[]
): Record<string, State<Context>> {
  const checkOf = ({ states }: AnyStateMachine): string =>
    (states.check && serviceOf(invokedBy(states.check)[0])?.name) ?? '';
  const gates = [...new Map(flows.filter(isPinGate).map((gate) => [checkOf(gate), gate]))];
  const gateStates = gates.map(([check, gate], index): [string, State<Context>] => [
    `pin${index}`,
    {
      invoke: {
        src: gate,
        input: ({ context }: { context: Context }) => ({ prompt: context.prompts?.[check] }),
        onDone: 'prove',
      },
    },
  ]);
  return {
    prove: branch<Context>([
      ...gates.map(([check], index) => ({
        when: ({ checks }: Context) => checks.find((each) => !flowScope().pins.hasPassed(each)) === check,
        next: `pin${index}`,
      })),
      ...next,
    ]),
    ...Object.fromEntries(gateStates),
  };
}

/** What asks for the PINs that a survey's kept answers were given behind. */
export function pinsAgain(flows: readonly AnyStateMachine[]): AnyStateMachine {
  const states = { ...proving<Proof>(flows, 'done'), done: finish<Proof, undefined>() };
  return machine<Proof>({ id: 'pinsAgain', tags: [READY_MADE], initial: 'prove', states });
}

type Resuming = NonNullable<Redial['offer']>;

export const OFFER_STATE = 'resume.offer';

/** The dialogue before a resumed one: "Continue" or "Start over", then each PIN that the caller had given. */
export function resumeOffer(flows: readonly AnyStateMachine[]): AnyStateMachine {
  return machine<Resuming>({
    id: 'resume',
    initial: 'offer',
    states: {
      offer: menu<Resuming>(
        ({ hasResult }) => flowScope().say(hasResult ? 'resumeResult' : 'resumeOffer'),
        [
          { label: () => flowScope().say('continue'), next: 'prove' },
          { label: () => flowScope().say('startOver'), next: 'startOver' },
        ],
      ),
      ...proving<Resuming>(flows, 'continue'),
      continue: finish(() => 'continue'),
      startOver: finish(() => 'startOver'),
    },
  });
}

export const MOST_QUESTIONS_OFFERED = 8;

/** A question in the journal, with the checks that its flow had passed. */
export interface OfferedQuestion extends Proof {
  readonly id: string;
  readonly title: string;
}

/** At first its `checks` are the app's own gate. */
export interface Offering extends Proof {
  readonly questions: readonly OfferedQuestion[];
  readonly chosen?: string;
}

// No app has a state of this name, so a release that does not know the offer starts over.
const OFFERING = 'starhash-offer';

export function isOfferingQuestions({ flow }: DialogueState): boolean {
  return typeof flow?.value === 'object' && OFFERING in Object(flow.value);
}

/** The app's gate, a menu of what waits, and the PINs of the choice. Its output has the id of that, if there is one. */
export function offerOfQuestions(flows: readonly AnyStateMachine[]): AnyStateMachine {
  const choices = Array.from({ length: MOST_QUESTIONS_OFFERED }, (_, index) => ({
    label: ({ questions }: Offering) => questions[index]?.title ?? '',
    when: ({ questions }: Offering) => index < questions.length,
    set: ({ questions: { [index]: question } }: Offering) => ({
      chosen: question?.id,
      checks: question?.checks,
      prompts: question?.prompts,
    }),
    next: 'prove',
  }));
  const states = {
    ...proving<Offering>(flows, { when: ({ chosen }) => chosen !== undefined, next: '#waiting.done' }, 'offer'),
    offer: menu<Offering>(
      () => flowScope().say('waitingForYou'),
      [...choices, { label: () => flowScope().say('mainMenu'), next: '#waiting.done' }],
    ),
  };
  return machine<Offering>({
    id: 'waiting',
    initial: OFFERING,
    states: {
      [OFFERING]: { initial: 'prove', states },
      done: finish<Offering, Pick<Offering, 'chosen'>>(({ chosen }) => ({ chosen })),
    },
  });
}
