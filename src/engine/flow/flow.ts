import type { AnyActorLogic, InputFrom, MachineContext, OutputFrom } from 'xstate';
import type { Parse } from '../parsers/parser.js';
import type { Hop } from '../scope.js';
import type { PinCheck } from '../services/pin-check.js';
import { branch, type CallOptions, call, finish } from './call.js';
import { type AskOptions, ask, type SecretOptions, secret } from './entry.js';
import { type ListOptions, list, type PickedListOptions } from './list.js';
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
import { type AskPinOptions, askPin } from './pin-gate.js';
import type { Flow, Next, ScreenOptions, State, Text } from './types.js';

/** What a flow takes from its parent (a part of its context) and hands back. */
export interface FlowTypes<Context> {
  readonly input?: Partial<Context>;
  readonly output?: unknown;
}

type Declared<Types, Key extends string> = Types extends Record<Key, infer Type> ? Type : undefined;

export interface FlowHelpers<Context extends MachineContext, Input, Output> {
  /** Makes the XState machine. The second argument holds its named guards, actions and actors. */
  machine(config: MachineConfig<Context>, implementations?: Implementations<Context>): Flow<Context, Input, Output>;
  /** A title and a fixed set of options. */
  menu(title: Text<Context>, options: readonly MenuOption<Context>[], settings?: MenuOptions): State<Context>;
  /** A menu of items from data (`items`) or from a read (`from`). It hands back the chosen item. */
  list<Item, Output, In = undefined>(
    title: Text<Context>,
    options: PickedListOptions<Context, In, Output, Item>,
  ): State<Context>;
  list<Item, In = undefined>(title: Text<Context>, options: ListOptions<Context, In, Item>): State<Context>;
  /** A prompt for a typed value. */
  ask: {
    (prompt: Text<Context>, options: AskOptions<Context, string> & { readonly parse?: undefined }): State<Context>;
    <Value>(
      prompt: Text<Context>,
      options: AskOptions<Context, Value> & { readonly parse: Parse<Value> },
    ): State<Context>;
  };
  /** A prompt whose entry is sealed before the flow gets it. */
  secret(prompt: Text<Context>, options: SecretOptions<Context>): State<Context>;
  /** A PIN gate. The flow goes on only with the right PIN. */
  askPin(check: PinCheck, options: AskPinOptions<Context>): State<Context>;
  /** A question with Yes and No. */
  confirm(question: Text<Context>, options: ConfirmOptions<Context>): State<Context>;
  /** Text of any length. */
  show(text: Text<Context>, options?: ShowOptions<Context>): State<Context>;
  /** The closing screen of the whole dialogue. */
  end(text: Text<Context>, options?: ScreenOptions): State<Context>;
  /** Invokes a service or another flow, and goes on with its output. */
  call<Logic extends AnyActorLogic>(
    serviceOrFlow: Logic,
    options: CallOptions<Context, InputFrom<Logic>, OutputFrom<Logic>>,
  ): State<Context>;
  /** Goes straight on, by the first route that applies. */
  branch(routes: Next<Context>): State<Context>;
  /** Returns to the parent. */
  finish(...output: undefined extends Output ? [] : [output: (context: Context, hop: Hop) => Output]): State<Context>;
}

/** The explorer looks through what the author wrote for values to try. */
function keepingArguments(helper: (...args: never[]) => { readonly meta?: object }): unknown {
  return (...written: never[]) => {
    const state = helper(...written);
    // Not enumerable, so that a state's meta still prints and compares as its screen alone.
    return { ...state, meta: Object.defineProperty({ ...state.meta }, 'written', { value: written }) };
  };
}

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
>(): FlowHelpers<Context, Declared<Types, 'input'>, Declared<Types, 'output'>> {
  const states = Object.entries({ menu, list, ask, secret, askPin, confirm, show, end, call, branch, finish });
  const helpers = { machine, ...Object.fromEntries(states.map(([name, helper]) => [name, keepingArguments(helper)])) };
  return helpers as FlowHelpers<Context, Declared<Types, 'input'>, Declared<Types, 'output'>>;
}
