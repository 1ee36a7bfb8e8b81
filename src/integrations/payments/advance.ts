import { isTakenByHand, journal } from '../../engine/records/journal.js';
import type { Use } from '../../engine/services/dependency.js';
import type { LookUpAnswer } from '../../engine/services/service.js';
import { clock, log } from '../../engine/services/standard.js';
import { NotSentError } from '../http/json-call.js';
import { requireCertainSum } from './amounts.js';
import { type PaymentRow, paymentRows } from './payment-rows.js';
import type { PaymentProvider, PaymentRequest, PaymentStatus } from './provider.js';
import { checkSimLater } from './sim-check.js';
import { paymentProvider, paymentTerms } from './terms.js';

/** A payment that was made. */
export interface Payment extends Pick<PaymentRequest, 'id' | 'phone' | 'amount' | 'currency' | 'reference'> {
  /** The provider's own number for it, where it gave one. */
  readonly receipt?: string;
}

// A prompt that came later than this would surprise the caller.
const PROMPT_WITHIN_MS = 120_000;
// A request that was sent may be on its way for this long.
const IN_FLIGHT_MS = 120_000;

export function providerOf(use: Use, row: PaymentRow): PaymentProvider {
  const provider = use(paymentProvider)();
  if (provider.name === row.provider) return provider;
  throw new Error(`This payment went by "${row.provider}", and the provider is now "${provider.name}".`);
}

export async function ask(use: Use, row: PaymentRow, signal: AbortSignal): Promise<PaymentStatus> {
  const isStopped = await isTakenByHand(use(journal), row.request.id);
  return providerOf(use, row).ask(isStopped ? { ...row.request, isStopped } : row.request, signal);
}

/** Takes a payment one step on: sends it, or asks about it. Any number of workers may try at once. */
export async function advance(use: Use, id: string, signal: AbortSignal): Promise<LookUpAnswer<Payment>> {
  const row = await use(paymentRows).find({ id });
  if (!row) return { status: 'failed', code: 'unavailable', detail: 'It was cut off before anything was sent.' };
  if (row.status) return answerFor(row.request, row.status);
  const asked = row.sentAt ? await ask(use, row, signal) : undefined;
  return asked && asked.status !== 'missing' ? note(use, row, asked) : sendOrGiveUp(use, row, signal);
}

async function sendOrGiveUp(use: Use, row: PaymentRow, signal: AbortSignal): Promise<LookUpAnswer<Payment>> {
  const rows = use(paymentRows);
  const { request, sentAt, sends } = row;
  const simToCheck = sends === 0 ? row.simToCheck : undefined;
  const { delayMs, withinMs } = use(paymentTerms);
  const waiting = { status: 'unknown', detail: 'The provider does not have it yet.' } as const;
  const isTooLate = request.ageMs > Math.max(delayMs + PROMPT_WITHIN_MS, request.kind === 'payOut' ? withinMs / 2 : 0);
  if (isTooLate || (await isTakenByHand(use(journal), request.id))) {
    if (sentAt && use(clock)() < sentAt.getTime() + IN_FLIGHT_MS) return waiting;
    const unreached = `The ${simToCheck ? 'SIM-swap check' : 'provider'} could not be reached.`;
    const detail = isTooLate ? unreached : 'An operator took it in hand before it was sent.';
    const status = { status: 'declined', reason: 'unavailable', detail } as const;
    return (await rows.conclude(request.id, status, false, sends)) ? answerFor(request, status) : waiting;
  }

  const provider = providerOf(use, row);
  requireCertainSum(request, provider);
  const barred = simToCheck && (await checkSimLater(use, simToCheck, signal));
  if (barred) return (await rows.conclude(request.id, barred, false, sends)) ? answerFor(request, barred) : waiting;
  if (!(await rows.claim(row))) return waiting;
  const status = await provider.send(request, signal).catch((error): PaymentStatus => {
    if (error instanceof NotSentError) return { status: 'missing', detail: error.message };
    throw error;
  });
  if (status.status !== 'missing') return note(use, row, status);
  use(log).warn({ write: request.id, detail: status.detail }, 'a payment could not be sent yet');
  await rows.release(row);
  return { status: 'unknown', detail: status.detail };
}

/** Stores what the provider has said. A payment of another sum is neither delivered nor called declined. */
export async function note(use: Use, row: PaymentRow, status: PaymentStatus): Promise<LookUpAnswer<Payment>> {
  const rows = use(paymentRows);
  const { id, kind, amount, currency, providerId } = row.request;
  if (status.status === 'paid' && (status.amount !== amount || status.currency !== currency)) {
    const detail = `The provider says that ${status.amount} ${status.currency} was paid, and ${amount} ${currency} was asked, in minor units.`;
    use(log).error({ write: id, detail }, 'a payment is not of the sum that was asked');
    return { status: 'unknown', detail };
  }
  if (status.status === 'paid' || status.status === 'declined') {
    const toReport = status.status === 'paid' && kind === 'collect' && providerOf(use, row).report !== undefined;
    await rows.conclude(id, status, toReport);
  } else if (status.providerId && !providerId) {
    await rows.identify(id, status.providerId);
  }
  if (status.status === 'declined' && status.reason === 'unavailable')
    use(log).warn({ write: id, detail: status.detail }, 'the provider turned a payment away');
  return answerFor(row.request, status);
}

function answerFor(request: PaymentRequest, status: PaymentStatus): LookUpAnswer<Payment> {
  const { id, phone, amount, currency, reference } = request;
  const { detail = '' } = status;
  if (status.status === 'paid')
    return { status: 'done', output: { id, phone, amount, currency, reference, receipt: status.receipt } };
  if (status.status !== 'declined') return { status: 'unknown', detail: status.detail };
  return { status: 'failed', code: status.reason, detail: `Declined: ${status.reason}. ${detail}`.trim() };
}
