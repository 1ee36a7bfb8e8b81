import { type Job, job, jobs } from '../../db/jobs/job.js';
import { deferredWrites } from '../../engine/services/deferred-write.js';
import type { Use } from '../../engine/services/dependency.js';
import { ask, note, providerOf } from './advance.js';
import { type PaymentRow, paymentRows } from './payment-rows.js';

/** A payment that was closed as not made may have been made after all. The journal then shows it to an operator. */
export const checkClosed: Job<string> = job('payments.checkClosed', async (id: string, { use, signal }) => {
  const row = await use(paymentRows).find({ id });
  if (!row) return;
  const status = row.status?.status === 'paid' ? row.status : await ask(use, row, signal);
  if (status.status !== 'paid') return;
  await note(use, row, status);
  // Whatever the sum, money has moved.
  await use(deferredWrites).finish(id, { status: 'done' });
});

/** A callback decides nothing. It is kept for the provider's `ask`, which it brings forward. */
export async function takeCallback(use: Use, row: PaymentRow, body: unknown, step?: string): Promise<void> {
  const { request, status, sentAt } = row;
  if (!sentAt) return;
  const heard = providerOf(use, row).readCallback?.(request, body, step);
  if (heard !== undefined) await use(paymentRows).hear(request.id, heard);
  if (status?.status === 'paid') return;
  const isOpen = await use(deferredWrites).lookUp(request.id);
  if (!isOpen || status) await use(jobs).enqueue(checkClosed, request.id);
}
