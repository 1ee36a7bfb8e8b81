import { type Job, job, jobs } from '../../db/jobs/job.js';
import { journal } from '../../engine/records/journal.js';
import { isSettled } from '../../engine/records/journal-entry.js';
import type { Use } from '../../engine/services/dependency.js';
import { providerOf } from './advance.js';
import { NO_TURN, takeTurn } from './pace.js';
import { paymentRows } from './payment-rows.js';

export const reportDelivery: Job<{ id: string; isDelivered: boolean }> = job(
  'payments.report',
  async ({ id, isDelivered }: { id: string; isDelivered: boolean }, { use, signal }) => {
    const row = await use(paymentRows).find({ id });
    if (!row) return;
    if (!(await takeTurn(use, row.provider, 'send', signal))) throw new Error(NO_TURN);
    await providerOf(use, row).report?.(row.request, isDelivered, signal);
  },
);

/** Queues the report of each paid payment whose flow has ended. It counts as delivered unless a later write failed. */
export async function queueReports(use: Use): Promise<void> {
  const rows = use(paymentRows);
  for (const id of await rows.toReport()) {
    const chain = await use(journal).chain(id);
    if (!chain.every(isSettled)) continue;
    const since = chain.slice(chain.findIndex((entry) => entry.id === id));
    const isDelivered = since.length > 0 && since.every(({ state }) => state === 'done');
    await rows.takeToReport(id, (transaction) =>
      use(jobs).enqueue(reportDelivery, { id, isDelivered }, { transaction }),
    );
  }
}
