import type { AnyActorRef } from 'xstate';
import type { Secret } from './secret.js';
import type { Say } from './text/words.js';

/** Who is calling, in one shape for every gateway. */
export interface Caller {
  /** E.164, with its `+`. */
  readonly phone: string;
  /** The code that was dialled, such as `*1234#`. */
  readonly serviceCode: string;
  readonly network?: string;
  /** The gateway's hint, as a BCP 47 tag. */
  readonly language?: string;
}

/** A typed value that middleware sets for one hop. It is never stored. */
export interface HopValue<T> {
  readonly name: string;
  readonly fallback: T;
  readonly samples: readonly T[];
}

/**
 * Declares a value for middleware to set and flows to read. `samples` are further values for the explorer to try.
 *
 * @example
 * const tier = hopValue<'basic' | 'gold'>('tier', 'basic', { samples: ['gold'] });
 */
export function hopValue<T>(name: string, fallback: T, options: { samples?: readonly T[] } = {}): HopValue<T> {
  return { name, fallback, samples: options.samples ?? [] };
}

/** The request being served, as a flow sees it. */
export interface Hop {
  readonly caller: Caller;
  /** When the hop began, in milliseconds since 1970, by the app's clock. */
  readonly now: number;
  /** One of the app's languages: the caller's saved choice, else the gateway's hint, else the default. */
  readonly language: string;
  get<T>(value: HopValue<T>): T;
}

/** What the engine gives a dialogue for one hop. */
export interface Scope extends Hop {
  /** Without it, a list of any length stays in the context. */
  readonly lists?: ListKeeper;
  /** The way that the caller came in by. */
  readonly source?: { readonly channel: { readonly name: string }; readonly sessionId: string | undefined };
  seal(text: string): Secret;
  reveal(secret: Secret): string;
}

/** A route that an error has taken. */
export interface ErrorRoute {
  /** The service or flow that the error came from. */
  readonly from: AnyActorRef | undefined;
  /** The ids of the states that it leads to. */
  readonly to: readonly string[];
  /** The error leaves a write in doubt, and a plain failure would have gone another way. */
  readonly isForDoubt: boolean;
  /** It leads where success does, with nothing of its own to say. */
  readonly isLikeSuccess: boolean;
  /** That route of success has actions. */
  readonly successSets: boolean;
}

/** What the state helpers can ask of the dialogue that runs them. */
export interface FlowScope extends Scope {
  readonly say: Say;
  /** Puts a line above the next screen. */
  notify(text: string): void;
  took(route: ErrorRoute): void;
  /** For a flow that keeps its answers. `begin` takes the sheet that was found. */
  survey(): { begin(sheet: object): void; finish(): void; readonly isInStartedFlow: boolean };
  readonly pins: {
    hasPassed(check: string): boolean;
    pass(check: string, prompt?: string): void;
    /** Counts a wrong PIN, and returns the count for this dialogue. */
    miss(): number;
  };
}

// XState gives a guard only its context and event, so the hop travels beside the call stack. It is set only
// while a machine steps, which is synchronous: no other hop or app can see it.
let stepping: FlowScope | undefined;

export function withScope<T>(scope: FlowScope, step: () => T): T {
  const outer = stepping;
  stepping = scope;
  try {
    return step();
  } finally {
    stepping = outer;
  }
}

export function flowScope(): FlowScope {
  if (stepping) return stepping;
  throw new Error('No hop is in progress. This works in the guards, actions and texts of a flow that an app runs.');
}

/**
 * The hop being served, for hand-written guards and actions.
 *
 * @example
 * guards: { isMtn: () => currentHop().caller.network === 'MTN' },
 */
export function currentHop(): Hop {
  return flowScope();
}

/** Stands in a context for the items of a long list, which are stored beside the session. */
export interface KeptList {
  readonly $list: string;
  readonly length: number;
}

export type Items<Item> = Pick<readonly Item[], 'length' | 'at'>;

export interface ListKeeper {
  /** The items themselves if they are few. */
  keep(items: readonly unknown[]): readonly unknown[] | KeptList;
  /** Throws if the store no longer has them. */
  open(list: KeptList): Items<unknown>;
}

/** The context key under which a list keeps a service's items while they are on show. */
export const ITEMS = '$items';

export function isKeptList(items: unknown): items is KeptList {
  return typeof items === 'object' && items !== null && '$list' in items;
}
