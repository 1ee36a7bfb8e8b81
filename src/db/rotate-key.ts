import { sql } from 'kysely';
import type { Keyring } from '../engine/keyring.js';
import type { Database } from './schema.js';

/** Every sealed column, with the SQL for the owner that its values are sealed to. */
const SEALED_COLUMNS: readonly (readonly [table: string, column: string, owner: string])[] = [
  ['starhash_pin', 'sealed_hash', "'pin ' || owner"],
  ['starhash_sms', 'sealed_text', "'sms ' || phone"],
  ['starhash_sms_part', 'sealed_part', "'sms part ' || phone"],
  ['starhash_broadcast', 'sealed_terms', "'broadcast ' || key_hash"],
  ['starhash_secret', 'sealed_secret', "'secret ' || app"],
  ['starhash_work', 'sealed_result', "'work ' || key"],
  ['starhash_write', 'sealed_input', "'write ' || id"],
  ['starhash_write', 'sealed_result', "'write ' || id"],
  ['starhash_write', 'sealed_flow', "'write ' || id"],
  ['starhash_code', 'sealed_code', "'code ' || phone"],
  ['starhash_answers', 'sealed_answers', "'answers ' || phone"],
  ['starhash_screen', 'sealed_screen', "'screen ' || phone"],
  ['starhash_payment', 'sealed_request', "'payment ' || id"],
  ['starhash_payment', 'sealed_provider_id', "'payment ' || id"],
  ['starhash_payment', 'sealed_heard', "'payment ' || id"],
  ['starhash_payment', 'sealed_status', "'payment ' || id"],
  ['starhash_token', 'sealed_token', "'token ' || name"],
  ['starhash_identity', 'sealed_keys', "'keys ' || phone"],
  ['starhash_identity', 'sealed_profile', "'profile ' || phone"],
  ['starhash_identity', 'sealed_pin_record', "'pin record ' || phone"],
  ['starhash_issuer', 'sealed_mnemonic', "'issuer ' || name"],
  ['starhash_credential', 'sealed_document', "'document ' || phone"],
  ['starhash_claim', 'sealed_document', "'document ' || phone"],
];

// Their rows name their app, and another app's are under another key.
const OF_ONE_APP = [
  'starhash_write',
  'starhash_work',
  'starhash_sms',
  'starhash_sms_part',
  'starhash_broadcast',
  'starhash_secret',
  'starhash_code',
  'starhash_screen',
  'starhash_answers',
  'starhash_payment',
  'starhash_token',
];

const BATCH = 500;

/** Seals every stored value anew under the current key, and returns how many. It is safe beside running servers. */
export async function resealAll(db: Database, keys: Keyring, app: string): Promise<number> {
  let count = 0;
  for (const [name, columnName, owner] of SEALED_COLUMNS) {
    const [table, column] = [sql.table(name), sql.ref(columnName)];
    const isOwn = OF_ONE_APP.includes(name) ? sql`coalesce(app, ${app}) = ${app}` : sql`true`;
    for (let found = true; found; ) {
      const { rows } = await sql<{ row: string; sealed: string; owner: string }>`
        select ctid::text as row, ${column} as sealed, ${sql.raw(owner)} as owner from ${table}
        where split_part(${column}, '.', 2) <> ${keys.currentId} and ${isOwn} limit ${BATCH}`.execute(db);
      found = rows.length > 0;
      for (const { row, sealed, owner } of rows) {
        const resealed = keys.seal(keys.open(sealed, owner), owner);
        // A row that has changed meanwhile is not overwritten. If need be, the next batch finds it again.
        const { numAffectedRows } =
          await sql`update ${table} set ${column} = ${resealed} where ctid = ${row}::tid and ${column} = ${sealed}`.execute(
            db,
          );
        count += Number(numAffectedRows);
      }
    }
  }
  return count;
}
