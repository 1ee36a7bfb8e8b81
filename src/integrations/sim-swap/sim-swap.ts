import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { read, type Service } from '../../engine/services/service.js';

/** Whether this phone's SIM was changed in the last so many hours. It rejects if it cannot tell. */
export type SimSwapCheck = (phone: string, hours: number, signal: AbortSignal) => Promise<boolean> | boolean;

export const SIM_SWAP_GUARDS = ['pin-reset', 'collect', 'pay-out'] as const;

type Guarded = (typeof SIM_SWAP_GUARDS)[number];

/**
 * What tells whether a phone's SIM was changed lately. CAMARA's, if its settings are there, unless you provide your
 * own.
 */
export const simSwapCheck: Dependency<SimSwapCheck | undefined> = dependency('simSwapCheck');

export const simSwapTerms: Dependency<{ readonly hours: number; readonly guards: readonly Guarded[] }> =
  dependency('simSwapTerms');

async function ask(check: SimSwapCheck, phone: string, hours: number, signal: AbortSignal): Promise<boolean> {
  const answer: unknown = await check(phone, hours, signal);
  if (typeof answer !== 'boolean') throw new Error('A SIM-swap check must answer true or false.');
  return answer;
}

/** False where there is no check, or it does not guard this. */
export async function isBarredBySwap(use: Use, what: Guarded, phone: string, signal: AbortSignal): Promise<boolean> {
  const check = use(simSwapCheck);
  const { hours, guards } = use(simSwapTerms);
  return check !== undefined && guards.includes(what) && ask(check, phone, hours, signal);
}

/**
 * Whether the caller's SIM was changed within `SIM_SWAP_HOURS`. It fails if that cannot be told.
 *
 * @example
 * check: call(simSwapped, { done: [{ when: (_, { value }) => value, next: 'visitUs' }, 'amount'], failed: 'sorry' }),
 */
export const simSwapped: Service<undefined, boolean> = read(
  'simSwapped',
  (_: undefined, { use, caller, signal }) => {
    const check = use(simSwapCheck);
    if (!check)
      throw new Error('There is no SIM-swap check. Set CAMARA_SIM_SWAP_URL, or provide(simSwapCheck, yours).');
    return ask(check, caller.phone, use(simSwapTerms).hours, signal);
  },
  { samples: [false, true] },
);
