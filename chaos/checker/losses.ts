import type { Fault } from './evidence.js';
import type { Hop } from './hops.js';

/** The faults that took sessions away or back in time. Redis keeps nothing on disk, so only a freeze does not. */
export function lossesOf(faults: readonly Fault[]): Fault[] {
  return faults.filter(({ target, kind }) => target === 'redis' && kind !== 'freeze');
}

/** The hop's dialogue had begun before a loss was over, and the loss had begun by `time`. */
export function crossesLoss({ openSince }: Hop, time: number, losses: readonly Fault[]): boolean {
  return losses.some(({ from, to }) => openSince <= to && time >= from);
}
