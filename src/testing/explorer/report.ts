import type { OutcomeKind } from '../../engine/services/outcome.js';

/** What may be meant, but the app's author should know of. */
export const WARNING_KINDS = [
  'transliterated',
  'number-noise',
  'undefined-input',
  'refused-input',
  'unknown-as-failed',
  'unknown-repeats',
  'write-by-no',
  'write-in-survey',
  'consent-pages',
  'no-time-left',
  'unprovided',
  'large-context',
  'untaken',
] as const;

type WarningKind = (typeof WARNING_KINDS)[number];

export type FaultKind =
  | 'unreachable'
  | 'dead-end'
  | 'duplicate-key'
  | 'hidden-key'
  | 'unhandled-failure'
  | 'service-loop'
  | 'after-close'
  | 'never-agrees'
  | 'error'
  | 'cannot-fit'
  | 'pages'
  | 'bad-text'
  | 'bad-input'
  | 'async'
  | 'not-json'
  | 'secret-stored'
  | 'pin-bypass'
  | 'needs-samples'
  | 'untranslated'
  | 'invariant'
  | 'replay'
  | 'later-dial'
  | WarningKind;

/** Something wrong that the explorer found, with the entries that show it. */
export interface Fault {
  readonly kind: FaultKind;
  /** The id of the state, such as `airtime.confirm`. */
  readonly state: string;
  /** What is wrong, and how to fix it. */
  readonly message: string;
  /** The shortest sequence of entries that shows it. For an unreachable state, the way to the nearest one. */
  readonly keys: readonly string[];
  /** The same, as a dialogue with the outcomes of its services. */
  readonly transcript: string;
}

export interface PathCall {
  readonly service: string;
  readonly outcome: OutcomeKind;
  readonly output?: unknown;
}

/** One way through the app, from the dial. */
export interface Path {
  readonly name: string;
  readonly keys: readonly string[];
  readonly calls: readonly PathCall[];
  /** The id of its last state. */
  readonly state: string;
  readonly transcript: string;
}

export interface Covered {
  readonly covered: number;
  readonly total: number;
  readonly missed: readonly string[];
}

/** What `explore` found, and how much of the app it covered. */
export interface Report {
  readonly faults: readonly Fault[];
  /** They fail nothing. With `strict` they are among the faults instead. */
  readonly warnings: readonly Fault[];
  readonly states: Covered;
  readonly transitions: Covered;
  /** Where the walk stopped short. Empty if it tried every combination of the samples. */
  readonly bounds: readonly string[];
  /** How many hops it tried. */
  readonly hops: number;
  /** Together they take every covered transition, and every navigation key on every screen. */
  readonly paths: readonly Path[];
}
