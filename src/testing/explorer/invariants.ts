import type { Findings } from './findings.js';
import type { AnyService, ExploreOptions, Moment } from './options.js';
import { hopsOf, stepsBefore, type Trail } from './trail.js';

type Question = (trail: Trail, showing: string | undefined) => unknown;

const COUNTS_TOLD_APART = 3;

export interface Names {
  readonly state: ReadonlySet<string>;
  readonly service: ReadonlySet<string>;
}

/**
 * Checks the user's invariants. The walk merges paths that reach the same snapshot, which would hide a bad past
 * behind a good one. So each question that an invariant asks about the past is noted, and the next walk keeps apart
 * the paths that answer it differently.
 */
export class Invariants {
  readonly #asked = new Map<string, Question>();
  #tracked: Question[] = [];

  constructor(
    private readonly rules: NonNullable<ExploreOptions['invariants']>,
    private readonly names: Names,
  ) {}

  get hasNewQuestions(): boolean {
    return this.#asked.size > this.#tracked.length;
  }

  /** Begins to track the questions asked so far. False if there are no new ones. */
  learn(): boolean {
    const { hasNewQuestions } = this;
    this.#tracked = [...this.#asked.values()];
    return hasNewQuestions;
  }

  /** What the invariants can know of the past of this trail. */
  past(trail: Trail, showing?: string): string {
    return JSON.stringify(this.#tracked.map((question) => question(trail, showing)));
  }

  check(findings: Findings, trail: Trail, now: { state: string; contexts: readonly object[]; service?: string }): void {
    const showing = trail.screen && now.state;
    for (const [name, holds] of Object.entries(this.rules)) {
      const moment: Moment = {
        state: now.state,
        screen: trail.screen?.text,
        context: Object.assign({}, ...now.contexts),
        calling: (service) => this.#known('service', service) === now.service,
        calls: (service) => {
          const wanted = this.#known('service', service);
          const count = (any: Trail): number =>
            hopsOf(any)
              .flatMap(({ calls }) => calls)
              .filter((call) => call.service.name === wanted).length;
          this.#asked.set(`calls ${wanted}`, (any) => Math.min(count(any), COUNTS_TOLD_APART));
          return count(trail);
        },
        saw: (state) => {
          const saw = (any: Trail, shown: string | undefined): boolean =>
            shown === state || stepsBefore(any).some((step) => step.state === state);
          this.#asked.set(`saw ${this.#known('state', state)}`, saw);
          return saw(trail, showing);
        },
        lastEntry: (state) => {
          const lastEntry = (any: Trail): string | undefined =>
            hopsOf(any).findLast(({ previous }) => previous?.state === state)?.entry;
          this.#asked.set(`entry ${this.#known('state', state)}`, lastEntry);
          return lastEntry(trail);
        },
      };
      if (holds(moment)) continue;
      const where = now.service ? `as "${now.service}" is about to run` : 'on this screen';
      findings.add(
        ['invariant', `"${name}" does not hold ${where}. Change the routes that lead here.`],
        now.state,
        trail,
        name,
      );
    }
  }

  // A mistyped name would make an invariant that cannot fail.
  #known(kind: keyof Names, given: AnyService | string): string {
    const name = typeof given === 'string' ? given : given.service.name;
    if (this.names[kind].has(name)) return name;
    throw new Error(`An invariant names the ${kind} "${name}". The app has: ${[...this.names[kind]].join(', ')}.`);
  }
}
