import type {
  Actions,
  TODO as Any,
  AnyActorRef,
  AnyEventObject,
  EventObject,
  MachineContext,
  MetaObject,
  ParameterizedObject,
  ProvidedActor,
  StateMachine,
  StateNodeConfig,
  StateSchema,
  StateValue,
} from 'xstate';
import type { Hop } from '../scope.js';
import type { Navigation } from './navigation.js';

/** One state of a flow. It is an ordinary XState state node. */
export type State<Context extends MachineContext> = StateNodeConfig<
  Context,
  AnyEventObject,
  ProvidedActor,
  ParameterizedObject,
  ParameterizedObject,
  string,
  string,
  unknown,
  EventObject,
  MetaObject
>;

/** A state that a helper made. It suits any machine with its context, whatever events and names that one has. */
export type HelperState<Context extends MachineContext> = Omit<
  StateNodeConfig<Context, Any, Any, Any, Any, Any, Any, Any, Any, Any>,
  'invoke' | 'states'
> & { invoke?: Any; states?: Any };

/** What routes may name. Anything, unless the flow has declared its states or was typed from a `setup()`. */
export interface FlowNames {
  readonly state: string;
  readonly guard: string;
  readonly action: ParameterizedObject;
}

type Target<Name extends string> = string extends Name ? string : Name | `${Name}.${string}` | `${'.' | '#'}${string}`;

/** A flow, as `machine` makes it. It is an ordinary XState machine. */
export type Flow<Context extends MachineContext, Input, Output> = StateMachine<
  Context,
  AnyEventObject,
  Record<string, AnyActorRef | undefined>,
  ProvidedActor,
  ParameterizedObject,
  ParameterizedObject,
  string,
  StateValue,
  string,
  Input,
  Output,
  EventObject,
  MetaObject,
  StateSchema
>;

export type FlowActions<Context extends MachineContext, Names extends FlowNames = FlowNames> = Actions<
  Context,
  AnyEventObject,
  AnyEventObject,
  undefined,
  ProvidedActor,
  Names['action'],
  ParameterizedObject,
  string,
  EventObject
>;

/** What a screen or a label says: fixed text, or a function of the flow's context. */
export type Text<Context, From extends Hop = Hop> = string | ((context: Context, hop: From) => string);

/** The keys of `Context` that can hold a `Value`. The compiler first checks a call before it has inferred `Value`. */
export type KeyFor<Context, Value> = {
  [Key in keyof Context & string]: unknown extends Value ? Key : [Value] extends [Context[Key]] ? Key : never;
}[keyof Context & string];

/** The hop, with what the state produced: an entry, a chosen item, a service's output or its error. */
export type HopWith<Value> = Hop & { readonly value: Value };

/** One way out of a state. */
export interface Route<Context extends MachineContext, Value = undefined, Names extends FlowNames = FlowNames> {
  /** A sibling state, or any XState target. */
  readonly next: Target<Names['state']>;
  /** A test, or the name of one of the machine's guards. A named guard runs before `save`, and finds the value in its event. */
  readonly when?: Names['guard'] | ((context: Context, hop: HopWith<Value>) => boolean);
  /** Changes to the context. */
  readonly set?: Partial<Context> | ((context: Context, hop: HopWith<Value>) => Partial<Context>);
  /** A line above the next screen. */
  readonly notice?: Text<Context, HopWith<Value>>;
  /** XState actions. They may run again after a crash, so put side effects in a write. */
  readonly actions?: FlowActions<Context, Names>;
}

/** Where to go. Of several routes, the first whose `when` holds is taken. */
export type Next<Context extends MachineContext, Value = undefined, Names extends FlowNames = FlowNames> =
  | Target<Names['state']>
  | Route<Context, Value, Names>
  | readonly (Target<Names['state']> | Route<Context, Value, Names>)[];

export interface StateOptions {
  /** It is refused to a caller who has passed no PIN gate. */
  readonly needsPin?: boolean;
  /** No operator may read what it shows or is answered, nor that of a flow which it runs. */
  readonly private?: boolean;
}

export interface ScreenOptions extends StateOptions {
  /** This screen's changes to the app's navigation. */
  readonly navigation?: Partial<Navigation>;
  /** Has the explorer report a fault if this screen ever needs a second page. */
  readonly onePage?: boolean;
  /**
   * The screen is written for a caller whose write went through, or may have, before something else failed. It is
   * then shown as it is, where the engine would otherwise warn the caller or replace it.
   */
  readonly afterWrite?: boolean;
}

export interface ConsentOptions {
  /**
   * On a gateway that marks no repeats, the screen shows keys that no copy of an earlier request can hold, such as
   * "071. Yes" or "Type 071 before your PIN". Its answer then needs no "Please confirm again". Its text must state the whole order.
   */
  readonly freshKeys?: boolean;
}

/** `input` is required exactly when the service or flow needs one. */
export type InputOption<Context, Input> = undefined extends Input
  ? { readonly input?: (context: Context, hop: Hop) => Input }
  : { readonly input: (context: Context, hop: Hop) => Input };

export function textOf<Context, From extends Hop>(text: Text<Context, From>, context: Context, hop: From): string {
  // String(): a forgotten value then shows as "undefined", which the explorer reports.
  return typeof text === 'function' ? String(text(context, hop)) : text;
}

/** The context key under which a flow with a `version` keeps it. */
export const VERSION_KEY = '$version';

/** Where a session of an earlier release stands in a flow. */
export interface StoredFlow {
  /** The state's name; a nested one is like `group.step`. */
  readonly state: string;
  readonly context: Readonly<Record<string, unknown>>;
  readonly version: number;
}

export interface FlowMeta<Context = MachineContext> {
  /** Raise it when stored contexts no longer suit the flow. 1 unless set. */
  readonly version?: number;
  /** Called for a session whose state is gone or whose version differs. With no result, the dialogue starts over. */
  migrate?(stored: StoredFlow): { readonly state?: string; readonly context?: Partial<Context> } | undefined;
}
