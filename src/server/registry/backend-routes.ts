import { json, type RequestHandler, Router } from 'express';
import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../db/schema.js';
import type { Program } from '../../engine/program.js';
import { isServiceCode } from '../../engine/service-code.js';
import { HttpError } from '../operator/http-error.js';
import { parseInput } from '../operator/parse-input.js';
import { wholeNumber } from '../settings/values.js';
import { callbackProblem } from './allowed-url.js';
import { type Backend, findBackend } from './forwarding.js';

const MAX_ID = 2 ** 31 - 1;
const UNIQUE_VIOLATION = '23505';
const DEFAULTS = { name: '', type: 'http', method: 'POST', status: 'active', timeout: 5, retries: 2 } as const;
const BY_ID = z.object({ id: wholeNumber(0, MAX_ID) });

export const SERVICE_CODE = z.string().max(100).refine(isServiceCode, 'must be a code like *365#');

export function found(backend: Backend | undefined, service_code?: string): Backend {
  if (backend) return backend;
  throw new HttpError(404, 'backend_not_found', 'There is no such backend.', { service_code });
}

export function backendRoutes(
  db: Database,
  program: Program,
  allowedHosts: readonly string[] | undefined,
  operator: RequestHandler,
): Router {
  const fields = z.object({
    service_code: SERVICE_CODE,
    callback_url: z
      .string()
      .max(2000)
      .superRefine((url, context) => {
        const problem = callbackProblem(url, allowedHosts) ?? (/\p{C}/u.test(url) && 'must be printable');
        if (problem) context.addIssue(problem);
      }),
    name: z
      .string()
      .max(200)
      .regex(/^\P{C}*$/u, 'must be printable')
      .optional(),
    type: z.literal('http').optional(),
    method: z
      .string()
      .toUpperCase()
      .pipe(z.enum(['POST', 'GET', 'PUT']))
      .optional(),
    status: z.enum(['active', 'inactive']).optional(),
    timeout: z.int().min(1).max(60).optional(),
    retries: z.int().min(0).max(10).optional(),
  });
  const changes = fields.partial().extend({ id: z.int().min(0).max(MAX_ID) });

  async function saving<Row>(service_code: string | undefined, save: () => Promise<Row>): Promise<Row> {
    const taken = new HttpError(409, 'invalid_request', 'This service code is taken.', { service_code });
    if (service_code && program.machines.has(service_code)) throw taken;
    return save().catch((error) => Promise.reject(error.code === UNIQUE_VIOLATION ? taken : error));
  }

  const all = db.selectFrom('starhash_backend').selectAll();
  return Router()
    .use('/backends', operator, json({ type: () => true, limit: '64kb' }))
    .post('/backends', async (request, response) => {
      const backend = { ...DEFAULTS, ...parseInput(fields, request.body) };
      const insert = db.insertInto('starhash_backend').values(backend).returningAll();
      response.status(201).json(await saving(backend.service_code, () => insert.executeTakeFirst()));
    })
    .get('/backends', async (_, response) => {
      response.json(await all.orderBy('id').execute());
    })
    .get('/backends/service', async (request, response) => {
      const { code } = parseInput(z.object({ code: SERVICE_CODE }), request.query);
      response.json(found(await findBackend(db, code), code));
    })
    .get('/backends/:id', async (request, response) => {
      response.json(found(await all.where('id', '=', parseInput(BY_ID, request.params).id).executeTakeFirst()));
    })
    .put('/backends', async (request, response) => {
      const { id, ...changed } = parseInput(changes, request.body);
      const update = db
        .updateTable('starhash_backend')
        .set({ ...changed, updated_at: sql`now()` })
        .where('id', '=', id)
        .returningAll();
      response.json(found(await saving(changed.service_code, () => update.executeTakeFirst())));
    })
    .delete('/backends', async (request, response) => {
      const { id } = parseInput(BY_ID, request.query);
      found(await db.deleteFrom('starhash_backend').where('id', '=', id).returningAll().executeTakeFirst());
      response.json({ message: 'The backend was deleted.', id });
    });
}
