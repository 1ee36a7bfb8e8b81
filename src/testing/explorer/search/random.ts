import { hash } from 'node:crypto';

/** A number from 0 up to 1 that depends on nothing but its arguments, so that every run is the same. */
export function chance(...seed: (string | number)[]): number {
  return Number.parseInt(hash('sha1', seed.join(' '), 'hex').slice(0, 12), 16) / 2 ** 48;
}

export function oneOf<Item>(items: readonly Item[], ...seed: (string | number)[]): Item | undefined {
  return items[Math.floor(chance(...seed) * items.length)];
}
