export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)] ?? Number.NaN;
}

export const median = (values: readonly number[]): number => percentile(values, 0.5);
export const rounded = (value: number, digits = 0): number => Number(value.toFixed(digits));
export const megabytes = (bytes: number): number => rounded(bytes / 2 ** 20);

/** Prints a figure beside its target. A miss fails the run, once all of it is over. */
export function target(what: string, value: number, bound: 'at least' | 'at most', limit: number): void {
  const isMet = bound === 'at least' ? value >= limit : value <= limit;
  if (!isMet) process.exitCode = 1;
  console.log(`${isMet ? 'met   ' : 'MISSED'} ${what}: ${rounded(value, 2)} (${bound} ${limit})`);
}

/** Each item in turn, round after round, so that a noisy moment falls on all alike. */
export async function takingTurns<Item, Result>(
  items: readonly Item[],
  rounds: number,
  measure: (item: Item) => Promise<Result>,
): Promise<Result[][]> {
  const results = items.map((): Result[] => []);
  for (let round = 0; round < rounds; round++)
    for (const [index, item] of items.entries()) results[index]?.push(await measure(item));
  return results;
}
