import type { JOB_STATES } from '../../db/jobs/queue.js';

import { maskPhone } from '../../engine/log.js';
import { listSms, type SmsFilter } from '../../integrations/sms/list-sms.js';
import { international } from '../api/international.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';

type Page = { limit: number; offset: number };

export function jobHandlers({ runtime, storage: { db } }: Instance): Handlers {
  const { queue, scheduler } = runtime.background;
  return {
    listJobs: ({ params }: ApiRequest<Page & { state: (typeof JOB_STATES)[number] }>) =>
      queue.list(params.state, params.limit, params.offset),
    async retryJob({ params: { id } }: ApiRequest<{ id: string }>) {
      if (await queue.retry(id)) return { id, state: 'retry' };
      throw new ApiError(404, 'job_not_found', 'No failed job has this id.');
    },
    listSchedules: async () => ({ schedules: await scheduler.list() }),
    async listSms({ params: { to, delivery, limit }, use }: ApiRequest<SmsFilter>) {
      const messages = await listSms(use, { delivery, limit, to: to && international(to) });
      return { messages: messages.map((message) => ({ ...message, to: maskPhone(message.to) })) };
    },
    async listAudit({ params: { limit, offset } }: ApiRequest<Page>) {
      const rows = await db
        .selectFrom('starhash_audit')
        .selectAll()
        .orderBy('id', 'desc')
        .limit(limit)
        .offset(offset)
        .execute();
      return { records: rows.map((row) => ({ ...row, request: JSON.parse(row.request) })) };
    },
  };
}
