import { randomBytes } from 'node:crypto';
import { type Kysely, sql } from 'kysely';
import { hmacFor } from '../engine/hmac.js';
import type { Use } from '../engine/services/dependency.js';
import { appPrefix, keyring } from '../engine/services/standard.js';

/** Start each text with a word for its purpose, so that two uses never share a hash. */
export type LastingHash = (text: string) => string;

/**
 * A keyed hash that stays the same when the key is rotated, for what must be recognised after its text has been erased.
 * Its secret is made on first use and sealed. It is not cached, since the transaction that made it may yet roll back.
 */
export async function lastingHash<Schema>(use: Use, db: Kysely<Schema>): Promise<LastingHash> {
  const [app, keys] = [use(appPrefix), use(keyring)];
  const owner = `secret ${app}`;
  const { rows } = await sql<{ sealed_secret: string }>`
    select sealed_secret from starhash_secret where app = ${app}`.execute(db);
  if (rows[0]) return hmacFor(Buffer.from(keys.open(rows[0].sealed_secret, owner), 'hex'));
  await sql`
    insert into starhash_secret (app, sealed_secret) values (${app}, ${keys.seal(randomBytes(32).toString('hex'), owner)})
    on conflict do nothing`.execute(db);
  return lastingHash(use, db);
}
