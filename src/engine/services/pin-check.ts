import { checkOptions } from '../options.js';
import type { Secret } from '../secret.js';
import { aRun, type Service, type ServiceCall, toService } from './service.js';

/** What a check says of a PIN. `unset`: the caller has none. */
export type PinVerdict =
  | { readonly status: 'right' }
  | { readonly status: 'wrong'; readonly triesLeft?: number }
  | { readonly status: 'locked'; readonly minutes: number }
  | { readonly status: 'unset' };

/** The service behind a PIN gate, as `pinCheck` makes it. */
export type PinCheck = Service<Secret, PinVerdict>;

const SAMPLES: readonly PinVerdict[] = [
  { status: 'right' },
  { status: 'wrong', triesLeft: 2 },
  { status: 'locked', minutes: 1440 },
  { status: 'unset' },
];

/**
 * The check behind a PIN gate. It runs as a write, so a repeated request counts as one guess.
 *
 * @example
 * const bankPin = pinCheck('bankPin', (pin, { caller, use }) => use(bank).isPin(caller.phone, pin));
 */
export function pinCheck(
  name: string,
  check: (pin: string, call: ServiceCall) => Promise<PinVerdict | boolean> | PinVerdict | boolean,
): PinCheck {
  checkOptions(
    `pinCheck("${name}")`,
    { check },
    { check: { ...aRun, write: 'a function, such as (pin, call) => isRight' } },
  );
  return toService({
    kind: 'write',
    name,
    backMayCross: true,
    samples: () => SAMPLES,
    async run(pin: Secret, call): Promise<PinVerdict> {
      const verdict = await check(call.reveal(pin), call);
      return typeof verdict === 'boolean' ? { status: verdict ? 'right' : 'wrong' } : verdict;
    },
  });
}
