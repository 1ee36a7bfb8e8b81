import { type AnyStateMachine, createMachine, type MachineContext } from 'xstate';
import { flowScope, type Hop } from '../scope.js';
import type { Secret } from '../secret.js';
import type { PinCheck, PinVerdict } from '../services/pin-check.js';
import { branch, call, finish } from './call.js';
import { secret } from './entry.js';
import { end } from './menu.js';
import type { Parse } from './parsers/parser.js';
import { transitions } from './routes.js';
import { READY_MADE, tagsFor } from './screen.js';
import type { ConsentOptions } from './types.js';
import { type FlowNames, type Next, type ScreenOptions, type State, type Text, textOf } from './types.js';

export interface AskPinOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends Pick<ScreenOptions, 'navigation' | 'onePage' | 'private'>,
    ConsentOptions {
  readonly next: Next<Context, undefined, Names>;
  /** "Enter your PIN" unless set. */
  readonly prompt?: Text<Context>;
  /** The shape of a PIN; 4 to 6 digits unless set. An entry of another shape costs no try. */
  readonly parse?: Parse<string>;
  /** Asks even if the caller already gave this PIN in this dialogue, as before a payment. */
  readonly always?: boolean;
}

/** In the `meta` of the state that holds a gate. The gate itself keeps its prompt as it was first shown. */
export type GatePrompt<Context> = (context: Context, hop: Hop) => string;

interface GateContext {
  prompt?: string;
  pin: Secret;
  verdict: PinVerdict;
}

const GATE_TAG = 'pin-gate';
// For a check that keeps no count of its own.
const WRONG_PINS_PER_DIALOGUE = 3;

export function isPinGate(machine: AnyStateMachine): boolean {
  return machine.root.tags.includes(GATE_TAG);
}

/** The gate is a flow of its own, so the sealed PIN never enters the context of the flow behind it. */
export function askPin<Context extends MachineContext>(
  check: PinCheck,
  options: AskPinOptions<Context>,
): State<Context> {
  const { prompt } = options;
  const promptNow: GatePrompt<Context> | undefined = prompt
    ? (context, hop) => textOf(prompt, context, hop)
    : undefined;
  return {
    meta: { gatePrompt: promptNow },
    tags: tagsFor({ private: options.private }),
    invoke: {
      src: gate(check, options),
      input: ({ context }: { context: Context }) => ({ prompt: prompt && textOf(prompt, context, flowScope()) }),
      onDone: transitions(options.next),
    },
  };
}

function gate(check: PinCheck, options: Omit<AskPinOptions<never>, 'next' | 'prompt'>): AnyStateMachine {
  const { name } = check.service;
  const { always, parse, navigation, onePage, freshKeys } = options;
  const states: Record<string, State<GateContext>> = {
    start: branch([{ when: () => !always && flowScope().pins.hasPassed(name), next: 'passed' }, 'ask']),
    ask: secret<GateContext>(
      ({ prompt }) => prompt ?? flowScope().say('enterPin'),
      { parse, navigation, onePage, save: 'pin', next: 'check' },
      { passing: true, freshKeys, ...(freshKeys && { words: ['keyBeforePin'] }) },
    ),
    check: call<GateContext, Secret, PinVerdict>(check, {
      input: ({ pin }) => pin,
      done: {
        next: 'judge', // The prompt of a gate that always asks tends to name a payment, which a redial must not see.
        set: ({ prompt }, { value }) => ({ pin: undefined, verdict: record(name, value, always ? undefined : prompt) }),
      },
      unknown: 'broken',
    }),
    judge: branch<GateContext>([
      { when: ({ verdict }) => verdict.status === 'right', next: 'passed' },
      { when: ({ verdict }) => verdict.status === 'wrong' && verdict.triesLeft !== 0, next: 'ask', notice: explain },
      'refused',
    ]),
    passed: finish(),
    refused: end(explain),
    broken: end(() => flowScope().say('error')),
  };
  return createMachine({
    id: 'pin',
    tags: [GATE_TAG, READY_MADE],
    context: ({ input }: { input: GateContext }) => input,
    initial: 'start',
    states,
  });
}

function record(check: string, verdict: PinVerdict, prompt: string | undefined): PinVerdict {
  const { pins } = flowScope();
  if (verdict.status === 'right') pins.pass(check, prompt);
  if (verdict.status !== 'wrong' || verdict.triesLeft !== undefined) return verdict;
  return pins.miss() >= WRONG_PINS_PER_DIALOGUE ? { status: 'wrong', triesLeft: 0 } : verdict;
}

function explain({ verdict }: GateContext): string {
  const { say } = flowScope();
  if (verdict.status === 'locked') return say('pinLocked', { minutes: verdict.minutes });
  if (verdict.status !== 'wrong') return say('pinNotSet');
  if (verdict.triesLeft === 0) return say('tooManyAttempts');
  return verdict.triesLeft ? say('wrongPinTriesLeft', { tries: verdict.triesLeft }) : say('wrongPin');
}
