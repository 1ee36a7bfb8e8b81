import { type RawBuilder, sql } from 'kysely';
import { IS_UNSETTLED } from '../../db/journal/list-writes.js';
import { type Database, database, type Tables } from '../../db/schema.js';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, clock, keyring } from '../../engine/services/standard.js';
import { PART_MS } from '../../integrations/sms/inbox.js';

const SENT_SMS_DAYS = 30;
const BATCH = 5000;

const daysAgo = (days: number): RawBuilder<Date> => sql`now() - ${days}::int * interval '1 day'`;

/** Each batch is a transaction of its own, and passes over the rows that another worker is removing. */
async function removeInBatches(db: Database, table: keyof Tables, condition: RawBuilder<unknown>): Promise<void> {
  for (let removed = BATCH; removed === BATCH; ) {
    const { numAffectedRows } = await sql`
      delete from ${sql.table(table)} where ctid = any(array(
        select ctid from ${sql.table(table)} one where ${condition} limit ${sql.lit(BATCH)} for update skip locked
      ))`.execute(db);
    removed = Number(numAffectedRows);
  }
}

export function removeOldReports(db: Database): Promise<void> {
  return removeInBatches(db, 'starhash_sms_report', sql`created_at < ${daysAgo(SENT_SMS_DAYS)}`);
}

export function removeOldJobKeys(db: Database, app: string, now: number): Promise<void> {
  return removeInBatches(db, 'starhash_job_key', sql`app = ${app} and until <= ${new Date(now)}`);
}

export function removeOldAnswers(db: Database, app: string, now: number): Promise<void> {
  return removeInBatches(db, 'starhash_answers', sql`app = ${app} and expires_at <= ${new Date(now)}`);
}

export function removeSentSms(db: Database): Promise<void> {
  const isOld = sql`created_at < ${daysAgo(SENT_SMS_DAYS)}`;
  return removeInBatches(db, 'starhash_sms', sql`status in ('accepted', 'outbox', 'stopped') and ${isOld}`);
}

export async function removeReceivedSms(use: Use): Promise<void> {
  const [db, app, now] = [use(database), use(appPrefix), use(clock)()];
  const receivedBefore = (ms: number): RawBuilder<unknown> => sql`app = ${app} and received_at < ${new Date(now - ms)}`;
  await removeInBatches(db, 'starhash_sms_part', receivedBefore(PART_MS));
  await removeInBatches(db, 'starhash_sms_in', receivedBefore(SENT_SMS_DAYS * 86_400_000));
  await removeInBatches(db, 'starhash_sms_seen', sql`app = ${app} and until < ${new Date(now)}`);
}

/**
 * Those that were rejected, or of which nobody knows. Whoever settles a write must see what its caller was not told, so a
 * phone's messages stay until then. The first release named no app, so its messages are those whose key the app has.
 */
export function removeFailedSms(use: Use, days: number): Promise<void> {
  const app = use(appPrefix);
  return removeInBatches(
    use(database),
    'starhash_sms',
    sql`status in ('rejected', 'unknown') and created_at < ${daysAgo(days)}
      and coalesce(app = ${app}, split_part(sealed_text, '.', 2) = any(${use(keyring).ids}))
      and not exists (select from starhash_write where phone = one.phone and app = ${app} and ${IS_UNSETTLED})`,
  );
}

/** Its rows name no app. `at` has no index, but ids rise with it, so a batch reads only the oldest rows. */
export function removeOldAudit(db: Database, days: number): Promise<void> {
  const oldest = sql`select id from starhash_audit order by id limit ${sql.lit(BATCH)}`;
  return removeInBatches(db, 'starhash_audit', sql`id = any(array(${oldest})) and at < ${daysAgo(days)}`);
}
