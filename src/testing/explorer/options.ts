import type { Caller } from '../../engine/scope.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import type { GatewayChoice } from '../test-gateway.js';
import type { EngineOptions } from '../test-runtime.js';
import type { Fault } from './report.js';

export type AnyService = { readonly service: ServiceDefinition };

/** A point on a path: a screen on show, or a service about to run. */
export interface Moment {
  /** The id of the state. */
  readonly state: string;
  /** The text on show, if this is a screen. */
  readonly screen: string | undefined;
  /** The contexts of the running flows, with the inner ones laid over the outer. */
  readonly context: Readonly<Record<string, unknown>>;
  /** This service is about to run. */
  calling(service: AnyService | string): boolean;
  /** How often it ran before now. Paths are told apart by counts up to 3. */
  calls(service: AnyService | string): number;
  /** The caller has been shown this state. */
  saw(state: string): boolean;
  /** What the caller last typed on this state's screen. */
  lastEntry(state: string): string | undefined;
}

/** What the explorer tries, and what it holds the app to. `starhash.check.ts` exports one. */
export interface ExploreOptions extends GatewayChoice, Omit<EngineOptions, 'sessionStore'> {
  /** Each must hold at every moment of every path. */
  readonly invariants?: Readonly<Record<string, (moment: Moment) => boolean>>;
  /** Further outputs to try, by the name of a service. */
  readonly samples?: Readonly<Record<string, readonly unknown[]>>;
  /** Services to run for real, once for each input. Those with a stand-in among `providers` run too. */
  readonly run?: readonly AnyService[];
  /** The app is walked once for each. */
  readonly callers?: readonly Partial<Omit<Caller, 'serviceCode'>>[];
  /** The time of every dial, in milliseconds since 1970. Noon UTC on 1 January 2026 unless set. */
  readonly now?: number;
  /** Waits, in milliseconds, to try before an entry, for flows with deadlines. A path has one at most. */
  readonly pauses?: readonly number[];
  /** How many contexts to go on from at one state, whatever they hold. 16 unless set. */
  readonly combinations?: number;
  /** The same, counting those that bring a new value. 100 unless set. */
  readonly maxVariants?: number;
  /** 1,000,000 unless set. */
  readonly maxHops?: number;
  /** Replays each path on the real engine, with a repeat and a restart at every hop. On unless set. */
  readonly faultMode?: boolean;
  /** Searches ten times as many values. */
  readonly thorough?: boolean;
  /** Counts warnings as faults. */
  readonly strict?: boolean;
  /** Leaves out a fault or a warning that is meant. */
  ignore?(fault: Fault): boolean;
}
