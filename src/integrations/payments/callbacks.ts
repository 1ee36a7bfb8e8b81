import { type Job, job, jobs } from '../../db/jobs/job.js';
import { entryOf, journal } from '../../engine/records/journal.js';
import { isKnown } from '../../engine/records/journal-entry.js';
import { messageOf } from '../../engine/services/causes.js';
import { deferredWrites } from '../../engine/services/deferred-write.js';
import type { Use } from '../../engine/services/dependency.js';
import { clock, log } from '../../engine/services/standard.js';
import { textAt } from '../http/json-call.js';
import { ask, note, providerOf } from './advance.js';
import { CALLBACKS_AS_CUES, type PaymentRow, paymentRows } from './payment-rows.js';
import type { PaymentStatus } from './provider.js';

const LONGEST_WAIT_SECONDS = 3600;
// About a week.
const MOST_QUESTIONS = 180;
const JOB_MARGIN_MS = 600_000;
// By then an operator's word is in the journal, or has been refused.
const SETTLING_SECONDS = 10;

interface Watch {
  readonly id: string;
  readonly asked: number;
}

/** Asks about a closed payment until its answer is final. If that is not how it was closed, an operator is shown it. */
export const watchClosed: Job<Watch> = job('payments.watchClosed', async ({ id, asked }: Watch, { use, signal }) => {
  const rows = use(paymentRows);
  const [row, entry] = [await rows.find({ id }), await entryOf(use(journal), id)];
  if (!row?.sentAt || !entry) return;
  const status = isKnown(entry) ? await askClosed(use, row, signal) : undefined;
  if (status?.status === 'paid' && row.status?.status !== 'paid') await note(use, row, status);
  // Whatever the sum, money has moved.
  const outcome = status?.status === 'paid' ? 'done' : status?.status === 'declined' ? 'failed' : undefined;
  if (outcome && outcome !== entry.state)
    await use(deferredWrites).finish(id, { status: outcome, detail: status?.detail });
  // The journal's worker asks about an open one.
  const isOpen = !isKnown(entry) && !row.status;
  if ((outcome || isOpen) && (await rows.stopWatching(row))) return;
  if (asked < MOST_QUESTIONS) return await watch(use, id, asked + 1, Math.min(2 ** asked, LONGEST_WAIT_SECONDS));
  use(log).warn({ write: id, detail: status?.detail }, 'a closed payment has had no final answer in a week');
});

/** Releases before `watchClosed` queue this. */
export const checkClosed: Job<string> = job('payments.checkClosed', (id: string, { use }) => watch(use, id, 0, 0));

async function askClosed(use: Use, row: PaymentRow, signal: AbortSignal): Promise<PaymentStatus> {
  if (row.status?.status === 'paid') return row.status;
  try {
    return await ask(use, row, signal);
  } catch (error) {
    return { status: 'pending', detail: messageOf(error) };
  }
}

function watch(use: Use, id: string, asked: number, delaySeconds: number): Promise<void> {
  return use(paymentRows).watch(id, use(clock)() + delaySeconds * 1000 + JOB_MARGIN_MS, (transaction) =>
    use(jobs).enqueue(watchClosed, { id, asked }, { transaction, delaySeconds }),
  );
}

/** An operator's word does not stop a provider, and its callback may be lost. Until that word is stored, it may yet be sent. */
export async function watchSettled(use: Use, id: string): Promise<void> {
  const row = await use(paymentRows).find({ id });
  if (!row || row.status?.status === 'declined') return;
  // A provider that was written before `isStopped` may send it again when it is asked.
  if (row.status || canStop(use, row)) await watch(use, id, 0, SETTLING_SECONDS);
}

/** A callback decides nothing. It is kept for the provider's `ask`, which it brings forward. */
export async function takeCallback(use: Use, found: PaymentRow, body: unknown, step?: string): Promise<void> {
  if (!found.sentAt && found.sends === 0) return;
  const { id } = found.request;
  const provider = providerOf(use, found);
  const { row, news, isWatched } = await use(paymentRows).hear(id, ({ request }) =>
    provider.readCallback?.(request, body, step),
  );
  // The words for "no outcome yet" may differ each time.
  const isCue = (news !== undefined && textAt(news, 'status') !== 'pending') || row.callbacks <= CALLBACKS_AS_CUES;
  const entry = await entryOf(use(journal), id);
  if (!entry || (entry.state === 'done' && row.status?.status === 'paid')) return;
  const isOpen = !isKnown(entry) && (!isCue || (await use(deferredWrites).lookUp(id)));
  const isClosed = !isOpen || row.status?.status === 'declined';
  if (isClosed && (isCue || !isWatched)) await watch(use, id, 0, 0);
}

/** An operator can still settle a payment whose provider is gone. */
function canStop(use: Use, row: PaymentRow): boolean {
  try {
    return providerOf(use, row).canStop === true;
  } catch {
    return false;
  }
}
