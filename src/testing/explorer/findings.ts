import { type Fault, type FaultKind, WARNING_KINDS } from './report.js';
import { hopsOf, keysOf, type Trail, transcriptOf } from './trail.js';

/** Problems of one kind with one `cause` are one finding, wherever they show. */
export type Problem = readonly [kind: FaultKind, message: string, cause?: string];

// These may be the explorer's own doing, if it had to guess a service's output.
const MAY_BE_GUESSWORK: readonly FaultKind[] = ['error', 'bad-text', 'dead-end', 'bad-input', 'undefined-input'];
const MAY_LACK_INPUT: readonly FaultKind[] = [...MAY_BE_GUESSWORK, 'refused-input', 'unreachable', 'untaken'];
// A bad value goes on to later screens and services, and is reported only where it first shows.
const OF_A_VALUE: readonly FaultKind[] = ['bad-text', 'bad-input', 'number-noise', 'undefined-input', 'refused-input'];
// The walk gets no further than one of these, which explains whatever it misses behind it.
const BLOCKING: readonly FaultKind[] = [
  'error',
  'async',
  'dead-end',
  'not-json',
  'needs-samples',
  'pin-bypass',
  'no-time-left',
];

function isWarning(kind: FaultKind): boolean {
  return WARNING_KINDS.some((each) => each === kind);
}

/** Fewer entries, then fewer digits that are not zero, then shorter entries. */
function costOf(keys: readonly string[]): number {
  const typed = keys.join('');
  return keys.length * 1e8 + typed.replaceAll('0', '').length * 1e4 + typed.length;
}

/** The faults and warnings found so far: one of a kind at each state, with the simplest way to it. */
export class Findings {
  /** Goes up with each finding that is new or simpler. */
  changes = 0;
  /** The states at which a finding stops the walk. */
  readonly blocked = new Set<string>();
  readonly #found = new Map<string, Fault>();
  /** By the calls of a trail, which a step shares with the unfinished hop that it came from. */
  readonly #badValues = new WeakMap<object, 'fault' | 'warning'>();

  get faults(): Fault[] {
    return [...this.#found.values()].filter(({ kind }) => !isWarning(kind));
  }

  get warnings(): Fault[] {
    return [...this.#found.values()].filter(({ kind }) => isWarning(kind));
  }

  /** `which` tells apart faults of one kind at one state. */
  add([kind, problem, cause]: Problem, state: string, trail: Trail | undefined, which = ''): void {
    const hops = trail ? hopsOf(trail) : [];
    if (trail && OF_A_VALUE.includes(kind) && this.#isEcho(kind, trail, hops)) return;
    if (BLOCKING.includes(kind)) this.blocked.add(state);
    const id = `${kind} ${cause ?? `${state} ${which}`}`;
    const keys = trail ? keysOf(trail) : [];
    const earlier = this.#found.get(id);
    if (earlier && costOf(keys) >= costOf(earlier.keys)) return;
    // Any secret shows it as well as another.
    if (earlier && kind === 'secret-stored' && keys.length === earlier.keys.length) return;
    const guessed =
      MAY_BE_GUESSWORK.includes(kind) && hops.flatMap(({ calls }) => calls).findLast((call) => call.guessed);
    const start = trail?.round.start;
    const hint =
      start?.isGuessed && MAY_LACK_INPUT.includes(kind)
        ? ` If "${start.flow}" takes an input, give its machine() \`samples\`: it was started with none.`
        : guessed
          ? ` If "${guessed.service.name}" has an output, give it \`samples\`: it was tried with undefined.`
          : '';
    this.#found.set(id, { kind, state, message: problem + hint, keys, transcript: transcriptOf(hops) });
    this.changes++;
  }

  /** A hop goes on with one more call, and keeps what was found in it so far. */
  extend(trail: Trail, further: Trail): void {
    const level = this.#badValues.get(trail.calls);
    if (level) this.#badValues.set(further.calls, level);
  }

  #isEcho(kind: FaultKind, trail: Trail, hops: readonly Trail[]): boolean {
    const level = isWarning(kind) ? 'warning' : 'fault';
    const isEcho = hops.some(({ calls }) => ['fault', level].includes(this.#badValues.get(calls) ?? ''));
    if (!isEcho) this.#badValues.set(trail.calls, level);
    return isEcho;
  }
}
