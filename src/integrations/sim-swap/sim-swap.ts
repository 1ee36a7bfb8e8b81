import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { read, type Service, type ServiceCall } from '../../engine/services/service.js';

type Answer = boolean | 'otherNetwork';

/**
 * Whether this phone's SIM was changed in the last so many hours, or `otherNetwork` for a number that it does not cover.
 * It rejects if it cannot tell. `signal` is aborted after `timeLeftMs`.
 */
export type SimSwapCheck = (
  phone: string,
  hours: number,
  signal: AbortSignal,
  timeLeftMs?: number,
) => Promise<Answer> | Answer;

export const SIM_SWAP_GUARDS = ['pin-reset', 'collect', 'pay-out'] as const;

/** `flow` is the read `simSwapped`. */
export const SIM_SWAP_ASKERS = [...SIM_SWAP_GUARDS, 'flow'] as const;

type Guarded = (typeof SIM_SWAP_GUARDS)[number];
type Asker = (typeof SIM_SWAP_ASKERS)[number];

/**
 * What tells whether a phone's SIM was changed lately. CAMARA's, if its settings are there, unless you provide your
 * own.
 */
export const simSwapCheck: Dependency<SimSwapCheck | undefined> = dependency('simSwapCheck');

interface SimSwapTerms {
  readonly hours: number;
  readonly guards: readonly Guarded[];
  /** Where a number of another network passes unchecked. */
  readonly otherNetworksPass: readonly Asker[];
}

export const simSwapTerms: Dependency<SimSwapTerms> = dependency('simSwapTerms');

/** The check could not be made now, and may be made later. */
export class SimCheckBusyError extends Error {
  override readonly name = 'SimCheckBusyError';

  constructor(cause: string) {
    super(`The SIM-swap check could not be made. ${cause}`);
  }
}

type Time = Pick<ServiceCall, 'signal' | 'timeLeftMs'>;

async function ask(use: Use, check: SimSwapCheck, asker: Asker, phone: string, time: Time): Promise<boolean> {
  const { hours, otherNetworksPass } = use(simSwapTerms);
  const answer: unknown = await check(phone, hours, time.signal, time.timeLeftMs);
  if (typeof answer === 'boolean') return answer;
  if (answer !== 'otherNetwork') throw new Error("A SIM-swap check must answer true, false or 'otherNetwork'.");
  if (otherNetworksPass.includes(asker)) return false;
  throw new Error(
    `The SIM-swap check does not cover this number. To let such numbers pass, add "${asker}" to SIM_SWAP_OTHER_NETWORKS_PASS.`,
  );
}

/** False where there is no check, or it does not guard this. */
export async function isBarredBySwap(use: Use, what: Guarded, phone: string, time: Time): Promise<boolean> {
  const check = use(simSwapCheck);
  return check !== undefined && use(simSwapTerms).guards.includes(what) && ask(use, check, what, phone, time);
}

/**
 * Whether the caller's SIM was changed within `SIM_SWAP_HOURS`. It fails if that cannot be told.
 *
 * @example
 * check: call(simSwapped, { done: [{ when: (_, { value }) => value, next: 'visitUs' }, 'amount'], failed: 'sorry' }),
 */
export const simSwapped: Service<undefined, boolean> = read(
  'simSwapped',
  (_: undefined, { use, caller, signal, timeLeftMs }) => {
    const check = use(simSwapCheck);
    if (!check)
      throw new Error('There is no SIM-swap check. Set CAMARA_SIM_SWAP_URL, or provide(simSwapCheck, yours).');
    return ask(use, check, 'flow', caller.phone, { signal, timeLeftMs });
  },
  { samples: [false, true] },
);
