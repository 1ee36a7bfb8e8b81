import { entryOf, journal } from '../../engine/records/journal.js';
import { isTakenByHand } from '../../engine/records/journal-entry.js';
import { openEntry } from '../../engine/records/opened-entry.js';
import type { Use } from '../../engine/services/dependency.js';
import type { LookUpAnswer } from '../../engine/services/service.js';
import { clock, keyring, log } from '../../engine/services/standard.js';
import { NotSentError, WrongKeysError } from '../http/json-call.js';
import { requireCertainSum } from './amounts.js';
import { NO_TURN, takeTurn } from './pace.js';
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

export function providerOf(use: Use, row: PaymentRow): PaymentProvider {
  const provider = use(paymentProvider)();
  if (provider.name === row.provider) return provider;
  throw new Error(`This payment went by "${row.provider}", and the provider is now "${provider.name}".`);
}

/** Why it may not be sent now, nor ever again. */
async function whyStopped(use: Use, { request, createdAt }: PaymentRow): Promise<string | undefined> {
  const { delayMs, withinMs } = use(paymentTerms);
  const entry = await entryOf(use(journal), request.id);
  if (entry && isTakenByHand(entry)) return 'An operator took it in hand before it was sent.';
  const ageMs = use(clock)() - createdAt.getTime();
  if (ageMs <= Math.max(delayMs + PROMPT_WITHIN_MS, request.kind === 'payOut' ? withinMs / 2 : 0)) return undefined;
  const lastWords = entry && openEntry(use(keyring), entry).result.error;
  return `It could not be sent in time. ${lastWords ?? ''}`.trim();
}

export async function ask(use: Use, row: PaymentRow, signal: AbortSignal): Promise<PaymentStatus> {
  const provider = providerOf(use, row);
  if (!(await takeTurn(use, provider.name, 'ask', signal))) return { status: 'pending', detail: NO_TURN };
  const isStopped = (await whyStopped(use, row)) !== undefined;
  return provider.ask(isStopped ? { ...row.request, isStopped } : row.request, signal);
}

/** Takes a payment one step on: sends it, or asks about it. Any number of workers may try at once. */
export async function advance(use: Use, id: string, signal: AbortSignal): Promise<LookUpAnswer<Payment>> {
  const row = await use(paymentRows).find({ id });
  if (!row) return { status: 'failed', code: 'unavailable', detail: 'It was cut off before anything was sent.' };
  if (row.status) return answerFor(row.request, row.status);
  if (!row.sentAt) return send(use, row, signal);
  const asked = await ask(use, row, signal);
  return asked.status === 'missing' ? send(use, row, signal) : note(use, row, asked);
}

/** A refusal speaks of one request. So only a payment of which no try was acknowledged or is in doubt is declined here. */
async function send(use: Use, row: PaymentRow, signal: AbortSignal): Promise<LookUpAnswer<Payment>> {
  const rows = use(paymentRows);
  const { request, sentAt, sends } = row;
  const open = (detail?: string): LookUpAnswer<Payment> => ({ status: 'unknown', detail });
  const decline = async (status: PaymentStatus): Promise<LookUpAnswer<Payment>> =>
    (await rows.conclude(row, status, false, sends)) ? answerFor(request, status) : open();
  const giveUp = (detail: string): Promise<LookUpAnswer<Payment>> | LookUpAnswer<Payment> =>
    sentAt
      ? open('The provider does not show it, but may have taken it.')
      : decline({ status: 'declined', reason: 'unavailable', detail });
  const stopped = await whyStopped(use, row);
  if (stopped) return giveUp(stopped);

  const provider = providerOf(use, row);
  requireCertainSum(request, provider);
  const simToCheck = sends === 0 ? row.simToCheck : undefined;
  const barred = simToCheck && (await checkSimLater(use, simToCheck, signal));
  if (barred) return decline(barred);
  if (!(await takeTurn(use, provider.name, 'send', signal))) return open(NO_TURN);
  // Either of those may have taken seconds.
  const stoppedSince = (simToCheck || use(paymentTerms).callsPerMinute) && (await whyStopped(use, row));
  if (stoppedSince) return giveUp(stoppedSince);
  if (!(await rows.claim(row))) return open();
  const status = await provider.send(request, signal).catch(statusIfNotSent);
  if (status.status === 'declined' && sentAt)
    return open(`An earlier try may have been taken, and this one was refused. ${status.detail ?? status.reason}`);
  if (status.status !== 'missing') return note(use, row, status, status.status === 'declined' ? sends + 1 : undefined);
  use(log).warn({ write: request.id, detail: status.detail }, 'a payment could not be sent yet');
  await rows.release(row);
  return open(status.detail);
}

/** Rethrows an error that leaves it in doubt. */
function statusIfNotSent(error: unknown): PaymentStatus {
  if (!(error instanceof NotSentError)) throw error;
  const detail = error.message;
  const isOurFault = [error, error.cause].some((each) => each instanceof WrongKeysError);
  return isOurFault ? { status: 'declined', reason: 'unavailable', detail } : { status: 'missing', detail };
}

/**
 * Stores what the provider has said. A payment of another sum is neither delivered nor called declined. With `sends`, it
 * speaks only of that try.
 */
export async function note(
  use: Use,
  row: PaymentRow,
  status: PaymentStatus,
  sends?: number,
): Promise<LookUpAnswer<Payment>> {
  const rows = use(paymentRows);
  const { id, kind, amount, currency, providerId } = row.request;
  if (status.status === 'paid' && (status.amount !== amount || status.currency !== currency)) {
    const detail = `The provider says that ${status.amount} ${status.currency} was paid, and ${amount} ${currency} was asked, in minor units.`;
    use(log).error({ write: id, detail }, 'a payment is not of the sum that was asked');
    return { status: 'unknown', detail };
  }
  if (status.status === 'paid' || status.status === 'declined') {
    const toReport = status.status === 'paid' && kind === 'collect' && providerOf(use, row).report !== undefined;
    if (!(await rows.conclude(row, status, toReport, sends))) return { status: 'unknown', detail: status.detail };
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
