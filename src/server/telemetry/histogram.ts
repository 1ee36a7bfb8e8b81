/** Counts values by their upper bounds, as Prometheus does. */
export class Histogram {
  /** One for each bound and one for all above, each on its own: not cumulative. */
  readonly counts: Float64Array;
  count = 0;
  sum = 0;
  max = 0;

  constructor(readonly bounds: readonly number[]) {
    this.counts = new Float64Array(bounds.length + 1);
  }

  observe(value: number): void {
    const { bounds, counts } = this;
    let index = 0;
    while (value > (bounds[index] ?? Infinity)) index++;
    counts[index] = (counts[index] ?? 0) + 1;
    this.count++;
    this.sum += value;
    if (value > this.max) this.max = value;
  }

  merge(other: Histogram): void {
    for (const [index, count] of other.counts.entries()) this.counts[index] = (this.counts[index] ?? 0) + count;
    this.count += other.count;
    this.sum += other.sum;
    this.max = Math.max(this.max, other.max);
  }

  get mean(): number {
    return this.count && this.sum / this.count;
  }

  /** An estimate: it takes the values in a bucket to be evenly spread. */
  quantile(share: number): number {
    let rank = share * this.count;
    for (const [index, count] of this.counts.entries()) {
      if (count > 0 && rank <= count) {
        const low = this.bounds[index - 1] ?? 0;
        return low + (Math.min(this.bounds[index] ?? Infinity, this.max) - low) * (rank / count);
      }
      rank -= count;
    }
    return 0;
  }
}
