import type { JOB_STATES } from '../../db/jobs/queue.js';
import type { Database } from '../../db/schema.js';
import { maskPhone } from '../../engine/log.js';
import { listSms } from '../../integrations/sms/sms.js';
import { ApiError } from '../api/api-error.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import type { AppRuntime } from '../instance/create-runtime.js';
import { international } from './international.js';

type Page = { limit: number; offset: number };

export function jobHandlers({ background: { queue }, keyring }: AppRuntime, db: Database): Handlers {
  return {
    listJobs: ({ params }: ApiRequest<Page & { state: (typeof JOB_STATES)[number] }>) =>
      queue.list(params.state, params.limit, params.offset),
    async retryJob({ params: { id } }: ApiRequest<{ id: string }>) {
      if (await queue.retry(id)) return { id, state: 'retry' };
      throw new ApiError(404, 'job_not_found', 'No failed job has this id.');
    },
    async listSms({ params: { to, limit } }: ApiRequest<{ to?: string; limit: number }>) {
      const messages = await listSms(db, keyring, { to: to && international(to), limit });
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
