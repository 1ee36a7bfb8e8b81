import { type Fault, type FaultKind, WARNING_KINDS } from './report.js';
import { hopsOf, keysOf, type Trail, transcriptOf } from './trail.js';

export type Problem = readonly [kind: FaultKind, message: string];

// These may be the explorer's own doing, if it had to guess a service's output.
const MAY_BE_GUESSWORK: readonly FaultKind[] = ['error', 'bad-text', 'dead-end'];

function isWarning(kind: FaultKind): boolean {
  return WARNING_KINDS.some((each) => each === kind);
}

/** The faults and warnings found so far: one of a kind at each state, with the shortest way to it. */
export class Findings {
  readonly #found = new Map<string, Fault>();

  get faults(): Fault[] {
    return [...this.#found.values()].filter(({ kind }) => !isWarning(kind));
  }

  get warnings(): Fault[] {
    return [...this.#found.values()].filter(({ kind }) => isWarning(kind));
  }

  /** `which` tells apart faults of one kind at one state. */
  add([kind, problem]: Problem, state: string, trail: Trail | undefined, which = ''): void {
    const id = `${kind} ${state} ${isWarning(kind) ? problem : which}`;
    const keys = trail ? keysOf(trail) : [];
    if (keys.length >= (this.#found.get(id)?.keys.length ?? Infinity)) return;
    const hops = trail ? hopsOf(trail) : [];
    const guessed =
      MAY_BE_GUESSWORK.includes(kind) && hops.flatMap(({ calls }) => calls).findLast((call) => call.guessed);
    const hint = guessed
      ? ` If "${guessed.service.name}" has an output, give it \`samples\`: it was tried with undefined.`
      : '';
    this.#found.set(id, { kind, state, message: problem + hint, keys, transcript: transcriptOf(hops) });
  }
}
