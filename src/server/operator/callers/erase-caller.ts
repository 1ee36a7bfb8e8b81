import { setTimeout as sleep } from 'node:timers/promises';
import { type RawBuilder, sql } from 'kysely';
import { resetOwner } from '../../../db/pin-reset.js';
import type { Database } from '../../../db/schema.js';
import { newRevision } from '../../../engine/records/session.js';
import { parseRecord } from '../../../engine/records/session-format.js';
import { redisKeyOf } from '../../access/rate-limit.js';
import type { Kept } from '../../callers/caller-data.js';
import type { Instance } from '../../instance/open-instance.js';
import { numberPattern } from './number-pattern.js';
import { type FoundSession, findInSessions } from './stored-sessions.js';

export interface Erased {
  /** How many records of each kind. */
  readonly erased: Record<string, number>;
  readonly kept: readonly Kept[];
  /** The tables in which a search still finds the number. */
  readonly stillIn: readonly { readonly table: string; readonly rows: number | null }[];
}

const SEARCH_SECONDS = 5;
const TRIES = 5;

const several = (count: number, what: string, why: string): Kept[] =>
  count > 0 ? [{ what: `${what}: ${count}`, why }] : [];

/** Erases what is held for one phone, and says what is left. It can be run again. */
export async function eraseCaller(instance: Instance, phone: string): Promise<Erased> {
  const { app, runtime, storage, settings } = instance;
  const { use } = runtime.container;
  const source = numberPattern(phone);
  const kept: Kept[] = [...((await app.callerData?.erase?.(phone, { use })) ?? [])];
  let keepsPin = false;
  for (const extension of runtime.extensions) {
    const left = await extension.eraseCaller?.(use, phone);
    kept.push(...(left?.kept ?? []));
    keepsPin ||= left?.needsPin ?? false;
  }

  const { erased, unsettled } = await eraseRows(instance, phone, source, keepsPin);
  const sessions = await eraseSessions(instance, phone, new RegExp(source), unsettled > 0);
  await storage.redis?.del(redisKeyOf(`${settings.SESSION_KEY_PREFIX}dials`, phone));
  const jobs = await runtime.background.queue.holding(new RegExp(source));
  kept.push(
    ...several(unsettled, 'Writes of hops that are not settled', 'Money may be owed. Settle them, and erase again.'),
    ...several(
      sessions.busy,
      'Sessions with a write under way',
      'Its flow may still need them. They expire by themselves.',
    ),
    ...several(
      sessions.others,
      "Other callers' sessions that name the number",
      'They belong to those callers, and expire by themselves.',
    ),
    ...several(
      jobs.length,
      'Unfinished jobs',
      'They have work left to do. Their data is sealed, and goes within hours of their end.',
    ),
  );
  return { erased: { ...erased, sessions: sessions.erased }, kept, stillIn: await tablesHolding(storage.db, source) };
}

function eraseRows(
  { storage, settings, runtime }: Instance,
  phone: string,
  pattern: string,
  keepsPin: boolean,
): Promise<{ erased: Record<string, number>; unsettled: number }> {
  const app = settings.SESSION_KEY_PREFIX;
  const { keyring } = runtime;
  const owners = [resetOwner(phone), ...(keepsPin ? [] : [phone])];
  // The record of who did what stays, under a name that only the holder of the key can work out.
  const pseudonym = `erased:${keyring.hash(`erased ${phone}`, keyring.currentId)}`;
  const statements: Record<string, RawBuilder<unknown>> = {
    writes: sql`
      delete from starhash_write one where phone = ${phone} and app = ${app} and not exists (
        select from starhash_write other
        where (other.phone, other.app, other.turn) = (one.phone, one.app, one.turn) and not other.is_settled
      )`,
    sms: sql`delete from starhash_sms where phone = ${phone} and coalesce(app, ${app}) = ${app}`,
    codes: sql`delete from starhash_code where app = ${app} and ${phone} in (phone, caller)`,
    screens: sql`delete from starhash_screen where phone = ${phone} and app = ${app}`,
    pins: sql`delete from starhash_pin where owner = any(${owners})`,
    language: sql`delete from starhash_language where phone = ${phone}`,
  };
  return storage.db.transaction().execute(async (transaction) => {
    const erased: Record<string, number> = {};
    for (const [name, statement] of Object.entries(statements))
      erased[name] = Number((await statement.execute(transaction)).numAffectedRows ?? 0);

    const audited = await transaction
      .selectFrom('starhash_audit')
      .select(['id', 'request'])
      .where('request', '~', pattern)
      .execute();
    const number = new RegExp(pattern, 'g');
    const renamed = (_: string, value: unknown): unknown =>
      typeof value !== 'object' && String(value).search(number) >= 0 ? String(value).replace(number, pseudonym) : value;
    for (const { id, request } of audited)
      await transaction
        .updateTable('starhash_audit')
        .set({ request: JSON.stringify(JSON.parse(request), renamed) })
        .where('id', '=', id)
        .execute();

    const left = await transaction
      .selectFrom('starhash_write')
      .select('id')
      .where('phone', '=', phone)
      .where('app', '=', app)
      .execute();
    return { erased: { ...erased, auditRecordsRenamed: audited.length }, unsettled: left.length };
  });
}

/** A store has no delete, so each session is replaced by an empty one that expires at once. */
async function eraseSessions(
  { runtime }: Instance,
  phone: string,
  pattern: RegExp,
  hasUnsettled: boolean,
): Promise<{ erased: number; busy: number; others: number }> {
  const { store } = runtime;
  const { own, others } = await findInSessions(runtime, phone, pattern);
  const isBusy = ({ key, data }: FoundSession): boolean => {
    const record = hasUnsettled && !key.startsWith('#') ? parseRecord(data) : undefined;
    return Boolean(record?.writes.begun || record?.writes.secrets);
  };
  const idle = own.filter((session) => !isBusy(session));
  for (const { key } of idle) {
    for (let tries = 0, stored = await store.load(key); stored; stored = await store.load(key)) {
      if (await store.save(key, { revision: newRevision(), data: '{}', openMs: 0, ttlMs: 1 }, stored.revision)) break;
      if (++tries === TRIES) throw new Error('The caller is using the service just now. Erase again in a minute.');
    }
  }
  await sleep(10);
  await store.removeExpired?.();
  return { erased: idle.length, busy: own.length - idle.length, others: others.length };
}

/** Searches every table, the app's own too, so that the reply does not rest on what each part says it has done. */
async function tablesHolding(db: Database, pattern: string): Promise<Erased['stillIn']> {
  const { rows: tables } = await sql<{ schema: string; table: string }>`
    select schemaname as schema, tablename as "table" from pg_tables
    where schemaname = any(current_schemas(false)) and has_table_privilege(format('%I.%I', schemaname, tablename), 'select')
    order by tablename`.execute(db);
  const found = [];
  for (const { schema, table } of tables) {
    const rows = await db
      .transaction()
      .execute(async (transaction) => {
        await sql`set local statement_timeout = ${sql.lit(SEARCH_SECONDS * 1000)}`.execute(transaction);
        const counted = sql<{
          count: number;
        }>`select count(*)::int from ${sql.id(schema, table)} one where (one.*)::text ~ ${pattern}`;
        return (await counted.execute(transaction)).rows[0]?.count ?? null;
      })
      .catch(() => null);
    if (rows !== 0) found.push({ table, rows });
  }
  return found;
}
