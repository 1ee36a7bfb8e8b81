import type { AnyActorLogic, AnyStateMachine, InputFrom, MachineContext, OutputFrom } from 'xstate';
import type { Hop } from '../scope.js';
import type { PinCheck } from '../services/pin-check.js';
import { branch, type CallOptions, call, finish } from './call.js';
import { type ChecklistOptions, checklist } from './checklist.js';
import { type AskOptions, ask, type SecretOptions, secret } from './entry.js';
import { checkHelperOptions } from './helper-options.js';
import type { ItemSource, PickedSource } from './item-source.js';
import { type ListOptions, list } from './list.js';
import { type Implementations, type MachineConfig, machine } from './machine.js';
import {
  type ConfirmOptions,
  confirm,
  end,
  type MenuOption,
  type MenuOptions,
  menu,
  type ShowOptions,
  show,
} from './menu.js';
import type { Parse } from './parsers/parser.js';
import { type AskPinOptions, askPin } from './pin-gate.js';
import { type ReviewOptions, type ReviewRow, review } from './review.js';
import { type SearchOptions, search } from './search.js';
import type { Setup, SetupTypes, TypesOf } from './setup-types.js';
import { type SmsCodeOptions, smsCode } from './sms-code.js';
import type { Flow, FlowNames, HelperState, Next, ScreenOptions, Text } from './types.js';
import { type AskPhonesOptions, askPhones, type WaitOptions, wait } from './waiting.js';

/** What a flow takes from its parent (a part of its context) and hands back. */
export interface FlowTypes<Context> {
  readonly input?: Partial<Context>;
  readonly output?: unknown;
  /** The names of its states, at any depth. With them, a mistyped target does not compile. */
  readonly states?: string;
}

type Declared<Types, Key extends string> = Types extends Record<Key, infer Type> ? Type : undefined;

type NamesIn<Types> = Types extends { readonly states: infer Name extends string }
  ? { readonly state: Name; readonly guard: string; readonly action: FlowNames['action'] }
  : FlowNames;

/** What `flow()` gives: a maker for each kind of state, and `machine` to join them. */
export interface FlowHelpers<Context extends MachineContext, Input, Output, Names extends FlowNames = FlowNames> {
  /** Makes the XState machine. The second argument holds its named guards, actions and actors. */
  machine(
    config: MachineConfig<Context, Names>,
    implementations?: Implementations<Context>,
  ): Flow<Context, Input, Output>;
  /** A title and a fixed set of options. */
  menu(
    title: Text<Context>,
    options: readonly MenuOption<Context, Names>[],
    settings?: MenuOptions,
  ): HelperState<Context>;
  /** A menu of items from data (`items`) or from a read (`from`). It hands back the chosen item. */
  list<Item, Output, In = undefined>(
    title: Text<Context>,
    options: PickedSource<Context, In, Output, Item, Names> & ListOptions<Context, NoInfer<Item>, Names>,
  ): HelperState<Context>;
  list<Item, In = undefined>(
    title: Text<Context>,
    options: ListOptions<Context, NoInfer<Item>, Names> & ItemSource<Context, In, Item, Names>,
  ): HelperState<Context>;
  /** A list of which the caller ticks several, or types them as `1,3`. It hands back the chosen items. */
  checklist<Item, Output, In = undefined>(
    title: Text<Context>,
    options: PickedSource<Context, In, Output, Item, Names> & ChecklistOptions<Context, NoInfer<Item>, Names>,
  ): HelperState<Context>;
  checklist<Item, In = undefined>(
    title: Text<Context>,
    options: ChecklistOptions<Context, NoInfer<Item>, Names> & ItemSource<Context, In, Item, Names>,
  ): HelperState<Context>;
  /** A prompt for part of a name, and then a list of what was found. It hands back the chosen item. */
  search<Item, Output, In = undefined>(
    prompt: Text<Context>,
    options: PickedSource<Context, In, Output, Item, Names> & SearchOptions<Context, NoInfer<Item>, Names>,
  ): HelperState<Context>;
  search<Item, In = undefined>(
    prompt: Text<Context>,
    options: SearchOptions<Context, NoInfer<Item>, Names> & ItemSource<Context, In, Item, Names>,
  ): HelperState<Context>;
  /** A prompt for a typed value. */
  ask: {
    (
      prompt: Text<Context>,
      options: AskOptions<Context, string, Names> & { readonly parse?: undefined },
    ): HelperState<Context>;
    <Value>(
      prompt: Text<Context>,
      options: AskOptions<Context, Value, Names> & { readonly parse: Parse<Value> },
    ): HelperState<Context>;
  };
  /** A prompt whose entry is sealed before the flow gets it. */
  secret(prompt: Text<Context>, options: SecretOptions<Context, Names>): HelperState<Context>;
  /** A PIN gate. The flow goes on only with the right PIN. */
  askPin(check: PinCheck, options: AskPinOptions<Context, Names>): HelperState<Context>;
  /** Sends a one-time code by SMS. The flow goes on only once the caller has typed it. */
  smsCode(options: SmsCodeOptions<Context, Names>): HelperState<Context>;
  /** A question with Yes and No. */
  confirm(question: Text<Context>, options: ConfirmOptions<Context, Names>): HelperState<Context>;
  /** The answers so far, with Confirm. Choosing one asks its question again, and then comes back here. */
  review(
    title: Text<Context>,
    rows: readonly ReviewRow<Context, Names>[],
    options: ReviewOptions<Context, Names>,
  ): HelperState<Context>;
  /** Text of any length. */
  show(text: Text<Context>, options?: ShowOptions<Context, Names>): HelperState<Context>;
  /** The closing screen of the whole dialogue. */
  end(text: Text<Context>, options?: ScreenOptions): HelperState<Context>;
  /** Invokes a service or another flow, and goes on with its output. */
  call<Logic extends AnyActorLogic>(
    serviceOrFlow: Logic,
    options: CallOptions<Context, InputFrom<Logic>, OutputFrom<Logic>, Names>,
  ): HelperState<Context>;
  /** Waits for a time, or until one. A dialogue closes here, and the flow goes on with no dial. */
  wait(options: WaitOptions<Context, Names>): HelperState<Context>;
  /** Runs a flow on other phones, and goes on once enough of them have agreed, or no longer can. A dialogue closes here. */
  askPhones<Asked extends AnyStateMachine>(
    asked: Asked,
    options: AskPhonesOptions<Context, InputFrom<Asked>, OutputFrom<Asked>, Names>,
  ): HelperState<Context>;
  /** Goes straight on, by the first route that applies. */
  branch(routes: Next<Context, undefined, Names>): HelperState<Context>;
  /** Returns to the parent. */
  finish(
    ...output: undefined extends Output ? [] : [output: (context: Context, hop: Hop) => Output]
  ): HelperState<Context>;
}

/** The helpers of a `setup()`. Routes name its guards and actions, and `call` its actors. */
export type SetupHelpers<Types extends SetupTypes> = FlowHelpers<
  Types['context'],
  Types['input'],
  Types['output'],
  Types['names']
> & {
  call<Name extends keyof Types['actors']>(
    actor: Name,
    options: CallOptions<
      Types['context'],
      InputFrom<Types['actors'][Name]>,
      OutputFrom<Types['actors'][Name]>,
      Types['names']
    >,
  ): HelperState<Types['context']>;
};

/** Checks what the author wrote, and keeps it: the explorer looks through it for values to try. */
function forAuthors(name: string, helper: (...args: never[]) => { readonly meta?: object }): unknown {
  return (...written: never[]) => {
    checkHelperOptions(name, written);
    const state = helper(...written);
    // Not enumerable, so that a state's meta still prints and compares as its screen alone.
    return { ...state, meta: Object.defineProperty({ ...state.meta }, 'written', { value: written }) };
  };
}

/**
 * The helpers for a flow in XState's `setup()` style, typed to its context, guards, actions and actors.
 *
 * @example
 * const kit = setup({ types: { context: {} as { sum: number } }, guards: { big: ({ context }) => context.sum > 100 } });
 * const { branch } = flow(kit);
 * branch([{ when: 'big', next: 'tooBig' }, 'pay']);
 */
export function flow<Given extends Setup>(setup: Given): SetupHelpers<TypesOf<Given>>;
/**
 * The helpers for one flow, typed to its context.
 *
 * @example
 * const { machine, ask, end } = flow<{ name: string }>();
 * const hello = machine({
 *   id: 'hello',
 *   initial: 'name',
 *   states: {
 *     name: ask('What is your name?', { save: 'name', next: 'greet' }),
 *     greet: end(({ name }) => `Hello, ${name}.`),
 *   },
 * });
 */
export function flow<
  Context extends MachineContext = Record<never, never>,
  Types extends FlowTypes<Context> = Record<never, never>,
>(): FlowHelpers<Context, Declared<Types, 'input'>, Declared<Types, 'output'>, NamesIn<Types>>;
export function flow(setup?: Setup): unknown {
  const named = setup && (setup.createMachine({} as never) as AnyStateMachine).implementations;
  const states = Object.entries({
    menu,
    list,
    checklist,
    search,
    ask,
    secret,
    askPin,
    smsCode,
    confirm,
    review,
    show,
    end,
    call,
    wait,
    askPhones,
    branch,
    finish,
  });
  return {
    machine: named
      ? (config: MachineConfig<never>, more: Implementations<never> = {}) => machine(config, merged(named, more))
      : machine,
    ...Object.fromEntries(states.map(([name, helper]) => [name, forAuthors(name, helper)])),
  };
}

function merged(named: AnyStateMachine['implementations'], more: Implementations<never>): Implementations<never> {
  const kinds = ['guards', 'actions', 'actors'] as const;
  return Object.fromEntries(kinds.map((kind) => [kind, { ...named[kind], ...more[kind] }]));
}
