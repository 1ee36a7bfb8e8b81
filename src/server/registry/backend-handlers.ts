import { sql } from 'kysely';
import type { Database } from '../../db/schema.js';
import type { Program } from '../../engine/runtime/program.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError, invalid } from '../http/api-error.js';
import { callbackProblem } from './allowed-url.js';
import { type Backend, findBackend } from './forwarding.js';

const UNIQUE_VIOLATION = '23505';
const DEFAULTS = { name: '', type: 'http', method: 'POST', status: 'active', timeout: 5, retries: 2 } as const;
const WRITABLE = ['service_code', 'callback_url', ...Object.keys(DEFAULTS)];

type Fields = Partial<Omit<Backend, 'id' | 'created_at' | 'updated_at'>>;

export function found(backend: Backend | undefined, service_code?: string): Backend {
  if (backend) return backend;
  throw new ApiError(404, 'backend_not_found', 'There is no such backend.', { service_code });
}

export function backendHandlers(db: Database, program: Program, allowedHosts: readonly string[] | undefined): Handlers {
  async function saving<Given extends Fields>(
    given: Given,
    save: (fields: Omit<Given, 'id'>) => Promise<Backend | undefined>,
  ): Promise<Backend> {
    const { service_code, callback_url } = given;
    const problem = callback_url && callbackProblem(callback_url, allowedHosts);
    if (problem) throw invalid(`callback_url: ${problem}`);
    const taken = new ApiError(409, 'invalid_request', 'This service code is taken.', { service_code });
    if (service_code && program.machines.has(service_code)) throw taken;
    const fields = Object.fromEntries(Object.entries(given).filter(([name]) => WRITABLE.includes(name))) as Given;
    return found(await save(fields).catch((error) => Promise.reject(error.code === UNIQUE_VIOLATION ? taken : error)));
  }

  const all = db.selectFrom('starhash_backend').selectAll();
  return {
    listBackends: () => all.orderBy('id').execute(),
    findBackend: async ({ params: { code } }: ApiRequest<{ code: string }>) => found(await findBackend(db, code), code),
    getBackend: async ({ params: { id } }: ApiRequest<{ id: number }>) =>
      found(await all.where('id', '=', id).executeTakeFirst()),
    createBackend: ({ body }: ApiRequest<unknown, Fields & Pick<Backend, 'service_code' | 'callback_url'>>) =>
      saving(body, (fields) =>
        db
          .insertInto('starhash_backend')
          .values({ ...DEFAULTS, ...fields })
          .returningAll()
          .executeTakeFirst(),
      ),
    updateBackend: ({ body }: ApiRequest<unknown, Fields & { id: number }>) =>
      saving(body, (fields) =>
        db
          .updateTable('starhash_backend')
          .set({ ...fields, updated_at: sql`now()` })
          .where('id', '=', body.id)
          .returningAll()
          .executeTakeFirst(),
      ),
    async deleteBackend({ params: { id } }: ApiRequest<{ id: number }>) {
      found(await db.deleteFrom('starhash_backend').where('id', '=', id).returningAll().executeTakeFirst());
      return { message: 'The backend was deleted.', id };
    },
  };
}
