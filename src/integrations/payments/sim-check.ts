import type { Use } from '../../engine/services/dependency.js';
import type { ServiceCall } from '../../engine/services/service.js';
import { isBarredBySwap, SimCheckBusyError } from '../sim-swap/sim-swap.js';
import type { PaymentRequest, PaymentStatus } from './provider.js';

// The next look-up tries again, and the provider needs the rest of this one.
const LATER_CHECK_MS = 5000;

/**
 * The check at a payment's start. A pay-out whose check is busy is put off until `checkSimLater` passes it: it may be
 * owed, and its caller gone. A caller who is to pay can dial again.
 */
export function checkSim(kind: PaymentRequest['kind'], call: ServiceCall): Promise<'passed' | 'swapped' | 'putOff'> {
  return isBarredBySwap(call.use, kind === 'payOut' ? 'pay-out' : 'collect', call.caller.phone, call).then(
    (isBarred) => (isBarred ? 'swapped' : 'passed'),
    (error) => (kind === 'payOut' && error instanceof SimCheckBusyError ? 'putOff' : Promise.reject(error)),
  );
}

/** Undefined if the pay-out may be sent. It throws while the check is busy. */
export function checkSimLater(use: Use, phone: string, signal: AbortSignal): Promise<PaymentStatus | undefined> {
  return isBarredBySwap(use, 'pay-out', phone, { signal, timeLeftMs: LATER_CHECK_MS }).then(
    (isBarred) =>
      isBarred
        ? { status: 'declined', reason: 'simSwapped', detail: "The caller's SIM was changed lately." }
        : undefined,
    (error) =>
      error instanceof SimCheckBusyError
        ? Promise.reject(error)
        : { status: 'declined', reason: 'unavailable', detail: String(error?.message ?? error) },
  );
}
