interface Seen {
  count: number;
  longest: number;
  /** How many were let in for their length alone. */
  longer: number;
  readonly values: Set<string>;
}

/**
 * Decides which contexts the walk goes on from, so that it ends on counters and does not multiply every answer by
 * every other. Past the first few at a place, a context must bring a new value, or be the longest yet.
 */
export class Variants {
  /** States at which combinations of values that had each been tried were left out. */
  readonly thinned = new Set<string>();
  /** States at which new values were left out. */
  readonly capped = new Set<string>();
  readonly #places = new Map<string, Seen>();
  readonly #offered = new Set<string>();

  constructor(
    private readonly max: number,
    private readonly combinations: number,
  ) {}

  countAt(place: string): number {
    const { count = 0, longer = 0 } = this.#places.get(place) ?? {};
    return count + longer;
  }

  /** False for a variant that was offered before. `place` is a state, with all that must never be merged there. */
  admit(state: string, place: string, variant: string): boolean {
    const id = `${place} ${variant}`;
    if (this.#offered.has(id)) return false;
    this.#offered.add(id);
    const seen = this.#places.get(place) ?? { count: 0, longest: 0, longer: 0, values: new Set() };
    this.#places.set(place, seen);

    const fresh = leavesOf(JSON.parse(variant), '').filter((leaf) => !seen.values.has(leaf));
    const isLonger = variant.length > seen.longest;
    if (seen.count < this.max && (seen.count < this.combinations || fresh.length > 0)) seen.count++;
    else if (isLonger && seen.longer < this.combinations) seen.longer++;
    else {
      (fresh.length > 0 || isLonger ? this.capped : this.thinned).add(state);
      return false;
    }
    for (const leaf of fresh) seen.values.add(leaf);
    seen.longest = Math.max(seen.longest, variant.length);
    return true;
  }
}

function leavesOf(value: unknown, path: string): string[] {
  if (typeof value !== 'object' || value === null) return [`${path}=${value}`];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, `${path}.${key}`));
}
