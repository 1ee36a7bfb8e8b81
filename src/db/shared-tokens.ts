import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { type Dependency, dependency } from '../engine/services/dependency.js';
import { appPrefix, keyring } from '../engine/services/standard.js';
import { database } from './schema.js';

export interface Token {
  readonly token: string;
  readonly seconds: number;
}

export interface TokenRequest {
  /** Of the login that it is for. */
  readonly name: string;
  readonly signal: AbortSignal;
  /** The token that has just been refused. */
  readonly stale?: string;
  /** It must end within `RENEW_SECONDS`. */
  renew(): Promise<Token>;
}

export type Tokens = (request: TokenRequest) => Promise<string>;

export const RENEW_SECONDS = 10;
const POLL_MS = 100;

/** Access tokens that all instances share and one at a time renews, since a new one may cancel the one before. */
export const sharedTokens: Dependency<Tokens> = dependency('sharedTokens', (use) => {
  const [db, keys, app] = [use(database), use(keyring), use(appPrefix)];
  return async ({ name, signal, stale, renew }) => {
    const owner = `token ${name}`;
    const isOurs = sql`app = ${app} and name = ${name}`;
    for (; ; await sleep(POLL_MS, undefined, { signal })) {
      const { rows } = await sql<{ sealed: string | null; is_live: boolean | null }>`
        select sealed_token as sealed, expires_at > now() as is_live from starhash_token where ${isOurs}`.execute(db);
      const { sealed = null, is_live } = rows[0] ?? {};
      const isReadable = sealed && is_live && keys.ids.includes(sealed.split('.')[1] ?? '');
      const current = isReadable ? keys.open(sealed, owner) : undefined;
      if (current && current !== stale) return current;

      const claimed = await sql`
        insert into starhash_token as stored (app, name, renewing_until)
        values (${app}, ${name}, now() + ${RENEW_SECONDS + 2} * interval '1 s')
        on conflict (app, name) do update set renewing_until = excluded.renewing_until
        where stored.sealed_token is not distinct from ${sealed} and coalesce(stored.renewing_until < now(), true)
        returning name`.execute(db);
      if (claimed.rows.length === 0) continue;
      const { token, seconds } = await renew().catch(async (error) => {
        await sql`update starhash_token set renewing_until = null where ${isOurs}`.execute(db);
        throw error;
      });
      await sql`
        update starhash_token set sealed_token = ${keys.seal(token, owner)}, renewing_until = null,
          expires_at = now() + ${seconds * 0.9}::float8 * interval '1 s'
        where ${isOurs}`.execute(db);
      return token;
    }
  };
});
