import { Random } from './random.js';

export type StoreName = 'postgres' | 'redis';

export type Blow =
  | { readonly kind: 'kill' | 'pause'; readonly target: number; readonly inLeaversWrite: boolean }
  | { readonly kind: 'kill' | 'restart' | 'freeze'; readonly target: StoreName }
  | { readonly kind: 'failover'; readonly target: 'redis' };

export type PlannedFault = Blow & {
  readonly atHop: number;
  /** How long the target stays down, or a replica lags, beyond what the fault itself takes. */
  readonly extraMs: number;
};

export const INSTANCES = 3;
/** It is paused but never killed, so that a leak would show in its heap. */
export const SURVIVOR = INSTANCES - 1;

export function storesOf(sessions: StoreName): StoreName[] {
  return sessions === 'redis' ? ['postgres', 'redis'] : ['postgres'];
}

/** Two lanes, for the instances and for the stores. Each takes its faults in turn, and the lanes overlap. */
export function schedule(seed: string, hops: number, kills: number, sessions: StoreName): PlannedFault[][] {
  const random = new Random(`${seed} faults`);
  const onInstances = (kind: 'kill' | 'pause', length: number): Blow[] =>
    Array.from({ length }, (_, index) => ({
      kind,
      target: random.between(0, kind === 'kill' ? SURVIVOR - 1 : SURVIVOR),
      inLeaversWrite: kind === 'kill' && index % 2 === 0,
    }));
  const round: Blow[] = [
    ...storesOf(sessions).flatMap((target): Blow[] => [
      { kind: 'restart', target },
      { kind: 'kill', target },
    ]),
    { kind: 'freeze', target: sessions },
    ...(sessions === 'redis' ? [{ kind: 'failover', target: sessions } as const] : []),
  ];
  const spread = (blows: readonly Blow[]): PlannedFault[] =>
    random.shuffled(blows).map((blow, index) => ({
      ...blow,
      atHop: Math.round((hops * (index + 0.5 + random.next() / 2)) / (blows.length + 1)),
      extraMs: random.between(0, 400),
    }));
  return [
    spread([...onInstances('kill', kills), ...onInstances('pause', Math.ceil(kills / 2))]),
    spread(Array.from({ length: Math.ceil(kills / 5) }, () => round).flat()),
  ];
}
