import { type RequestHandler, Router } from 'express';
import { z } from 'zod';
import { JOB_STATES } from '../../db/jobs/queue.js';
import type { Database } from '../../db/schema.js';
import { maskPhone } from '../../engine/log.js';
import { listSms } from '../../integrations/sms/sms.js';
import type { AppRuntime } from '../runtime.js';
import { wholeNumber } from '../settings/values.js';
import { HttpError } from './http-error.js';
import { PHONE_NUMBER, parseInput } from './parse-input.js';

const limit = wholeNumber(1, 1000).default(100);
const JOB_QUERY = z.object({
  state: z.enum(JOB_STATES).default('failed'),
  limit,
  offset: wholeNumber(0, 1e9).default(0),
});
const SMS_QUERY = z.object({ to: PHONE_NUMBER.optional(), limit });

export function jobRoutes(
  { background: { queue }, keyring }: AppRuntime,
  db: Database,
  operator: RequestHandler,
): Router {
  return Router()
    .get('/api/jobs', operator, async (request, response) => {
      const { state, limit, offset } = parseInput(JOB_QUERY, request.query);
      response.json(await queue.list(state, limit, offset));
    })
    .post('/api/jobs/:id/retry', operator, async (request, response) => {
      const { id } = parseInput(z.object({ id: z.uuid() }), request.params);
      if (!(await queue.retry(id))) throw new HttpError(404, 'job_not_found', 'No failed job has this id.');
      response.status(202).json({ id, state: 'retry' });
    })
    .get('/api/sms', operator, async (request, response) => {
      const messages = await listSms(db, keyring, parseInput(SMS_QUERY, request.query));
      response.json({ messages: messages.map((message) => ({ ...message, to: maskPhone(message.to) })) });
    });
}
