import type { Choose, Model } from '../model.js';
import type { Call, Step } from '../trail.js';

interface Known {
  readonly step: Step | undefined;
  /** The outcomes that each of its services could have had, and the one that it had. */
  readonly choices: readonly { readonly calls: readonly Call[]; readonly chosen: Call | undefined }[];
}

/** The hops that probes have made. Many begin alike, as when one value is paired with each of a later screen's. */
export class KnownHops {
  readonly #byStart = new WeakMap<Step, Map<string, Known>>();

  constructor(private readonly model: Model) {}

  from(previous: Step, entry: string, choose: Choose): Step | undefined {
    const byEntry = this.#byStart.get(previous) ?? new Map<string, Known>();
    const known = byEntry.get(entry);
    if (known?.choices.every(({ calls, chosen }) => choose(calls) === chosen)) return known.step;
    const choices: Known['choices'][number][] = [];
    const step = this.model.hopFrom(previous, entry, (calls) => {
      const chosen = choose(calls);
      choices.push({ calls, chosen });
      return chosen;
    });
    this.#byStart.set(previous, byEntry.set(entry, { step, choices }));
    return step;
  }
}
