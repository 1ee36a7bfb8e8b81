import { setTimeout as sleep } from 'node:timers/promises';
import { type RawBuilder, sql } from 'kysely';
import { resetOwner } from '../../../db/pin-reset.js';
import type { Database } from '../../../db/schema.js';
import { newRevision } from '../../../engine/records/session.js';
import { parseRecord } from '../../../engine/records/session-format.js';
import { hasBegunWrite, type SessionRecord } from '../../../engine/records/session-record.js';
import type { FlowEntry } from '../../../engine/writes/flow-entry.js';
import { StoredOptOuts } from '../../../integrations/sms/opt-outs.js';
import { deliverSms, RESULTS } from '../../../integrations/sms/sms.js';
import { redisKeyOf } from '../../access/rate-limit.js';
import type { Kept } from '../../callers/caller-data.js';
import type { Instance } from '../../instance/open-instance.js';
import { ofCaller } from '../../surveys/responses.js';
import { cancelWaits, sortWaits } from './callers-waits.js';
import { numberPattern } from './number-pattern.js';
import { findInSessions } from './stored-sessions.js';
import { hasUnsettledWrite, type WritesInTheWay, writesInTheWay } from './writes-in-the-way.js';

export interface Erased {
  /** How many records of each kind. */
  readonly erased: Record<string, number>;
  readonly kept: readonly Kept[];
  /** The tables in which a search still finds the number. */
  readonly stillIn: readonly { readonly table: string; readonly rows: number | null }[];
}

const SEARCH_SECONDS = 5;
const TRIES = 5;
const MOST_IDS_SHOWN = 5;
const WAITING = "the app's own records of this caller, and their payments, identity, PIN, language, answers and writes";

const several = (count: number, what: string, why: string): Kept[] =>
  count > 0 ? [{ what: `${what}: ${count}`, why }] : [];

const anyIn = ({ own, others }: WritesInTheWay): boolean => own.length + others.length > 0;

/** Erases what is held for one phone, and says what is left. It can be run again. */
export async function eraseCaller(instance: Instance, phone: string): Promise<Erased> {
  const { runtime, storage, settings } = instance;
  const source = numberPattern(phone);
  const pattern = new RegExp(source);
  // First, since a write starts only from a session: no dialogue that is open now can begin one after this.
  const sessions = await eraseSessions(instance, phone, pattern);
  const { idle, owing } = await sortWaits(instance, phone);
  // The end of a question sets its asker going, whose writes may name this number. So those come last.
  const isQuestion = ({ entry }: FlowEntry): boolean => entry.waits === 'answer';
  let waits = await cancelWaits(
    instance,
    idle.filter((wait) => !isQuestion(wait)),
  );
  const { kept, mustWait, needsPin } = await eraseElsewhere(instance, phone, pattern, sessions.isWriting, owing);
  waits += await cancelWaits(instance, idle.filter(isQuestion));
  const { erased, unsent } = await eraseRows(instance, phone, source, { mustWait, needsPin });
  await storage.redis?.del(redisKeyOf(`${settings.SESSION_KEY_PREFIX}dials`, phone));
  const jobs = await runtime.background.queue.holding(pattern);
  kept.push(
    ...several(unsent, 'SMS that have not left', 'One may tell the caller how a request ended. Erase again later.'),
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
  if (await new StoredOptOuts(runtime.container.use, storage.db).find(phone))
    kept.push({
      what: 'The opt-out from SMS',
      why: 'It must still be obeyed. It holds only a keyed hash of the number.',
    });
  return {
    erased: { ...erased, sessions: sessions.erased, ...(waits > 0 && { waits }) },
    kept,
    stillIn: await tablesHolding(storage.db, source),
  };
}

interface Limits {
  /** A flow may still need what is held for this phone. */
  readonly mustWait: boolean;
  readonly needsPin: boolean;
}

/**
 * The app's part and the extensions'. No lock can keep a new dial or another caller from writing meanwhile, so the
 * journal is asked again after each part, and the rest waits if a write has begun.
 */
async function eraseElsewhere(
  instance: Instance,
  phone: string,
  pattern: RegExp,
  isWriting: boolean,
  owing: readonly string[],
): Promise<Limits & { kept: Kept[] }> {
  const { app, runtime, log } = instance;
  const { use } = runtime.container;
  const since = new Date(runtime.now());
  const before = await writesInTheWay(instance, phone, pattern);
  if (anyIn(before) || isWriting || owing.length > 0)
    return { kept: whyItWaits(before, owing), mustWait: true, needsPin: true };

  const parts = [
    async () => app.callerData?.erase && { kept: await app.callerData.erase(phone, { use }), needsPin: false },
    ...runtime.extensions.map((extension) => () => extension.eraseCaller?.(use, phone)),
  ];
  const kept: Kept[] = [];
  let needsPin = false;
  for (const part of parts) {
    const left = await part();
    if (!left) continue;
    kept.push(...(left.kept ?? []));
    needsPin ||= left.needsPin;
    const meanwhile = await writesInTheWay(instance, phone, pattern, since);
    if (!anyIn(meanwhile)) continue;
    const writes = [...meanwhile.own, ...meanwhile.others];
    log.warn({ writes }, 'a write began while its caller was being erased');
    const why = `Some of ${WAITING} were erased by then, and the rest are kept. Check that no money went astray, and erase again. ${listed(writes)}`;
    kept.push(...several(writes.length, 'Writes that began during the erase', why));
    return { kept, mustWait: true, needsPin };
  }
  return { kept, mustWait: false, needsPin };
}

function whyItWaits(writes: WritesInTheWay, owing: readonly string[]): Kept[] {
  const why = `Money may be owed, so ${WAITING} are all kept.`;
  if (!anyIn(writes) && owing.length === 0)
    return [{ what: 'A write that is just beginning', why: `${why} Erase again in a minute.` }];
  const { own, others } = writes;
  const advice = `${why} Wait until these have ended, or settle them, and erase again.`;
  return [
    ...several(
      owing.length,
      'Flows that wait between two writes',
      `${why} Wait until these have ended, or cancel them, and erase again. ${listed(owing)}`,
    ),
    ...several(own.length, 'Writes of hops that are not settled', advice),
    ...several(others.length, "Other callers' unsettled writes that name the number", `${advice} ${listed(others)}`),
  ];
}

function listed(ids: readonly string[]): string {
  return `Ids: ${ids.slice(0, MOST_IDS_SHOWN).join(', ')}${ids.length > MOST_IDS_SHOWN ? ', and more' : ''}.`;
}

async function eraseRows(
  { storage, settings, runtime }: Instance,
  phone: string,
  pattern: string,
  { mustWait, needsPin }: Limits,
): Promise<{ erased: Record<string, number>; unsent: number }> {
  const app = settings.SESSION_KEY_PREFIX;
  const { keyring } = runtime;
  // An account that stays must stay behind its PIN.
  const owners = [resetOwner(phone), ...(mustWait || needsPin ? [] : [phone])];
  // The record of who did what stays, under a name that only the holder of the key can work out.
  const pseudonym = `erased:${keyring.hash(`erased ${phone}`, keyring.currentId)}`;
  const messages = sql`starhash_sms where phone = ${phone} and coalesce(app, ${app}) = ${app}`;
  // A write is settled once its result is queued, which is before its caller has it.
  const results = await runtime.background.queue.unfinished(deliverSms, RESULTS);
  const isOwed = sql`status not in ('accepted', 'outbox', 'stopped') and (${mustWait} or id = any(${results}::bigint[]))`;
  const statements: Record<string, RawBuilder<unknown>> = {
    // A later erase finds the payments by their writes, so those wait together.
    writes: sql`
      delete from starhash_write one where ${!mustWait} and phone = ${phone} and app = ${app} and not exists (
        select from starhash_write other
        where (other.phone, other.app, other.turn) = (one.phone, one.app, one.turn) and not other.is_settled
      )`,
    broadcasts: sql`
      delete from starhash_broadcast_phone
      where phone = ${phone} and broadcast in (select id from starhash_broadcast where app = ${app})`,
    sms: sql`delete from ${messages} and not (${isOwed})`,
    smsReceived: sql`delete from starhash_sms_in where phone = ${phone} and app = ${app}`,
    smsParts: sql`delete from starhash_sms_part where phone = ${phone} and app = ${app}`,
    codes: sql`delete from starhash_code where app = ${app} and ${phone} in (phone, caller)`,
    answers: sql`delete from starhash_answers where ${!mustWait} and app = ${app} and ${await ofCaller(runtime.container.use, phone)}`,
    screens: sql`delete from starhash_screen where phone = ${phone} and app = ${app}`,
    pins: sql`delete from starhash_pin where owner = any(${owners})`,
    language: sql`delete from starhash_language where ${!mustWait} and phone = ${phone}`,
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

    const left = await sql`select from ${messages}`.execute(transaction);
    return { erased: { ...erased, auditRecordsRenamed: audited.length }, unsent: left.rows.length };
  });
}

/** A store has no delete, so each session is replaced by an empty one that expires at once. */
async function eraseSessions(
  instance: Instance,
  phone: string,
  pattern: RegExp,
): Promise<{ erased: number; busy: number; others: number; isWriting: boolean }> {
  const { runtime } = instance;
  const { store } = runtime;
  const { own, others } = await findInSessions(runtime, phone, pattern);

  /** It judges the revision that it replaces, so a write that begins meanwhile is seen. */
  async function erase(key: string): Promise<'erased' | 'needed' | 'writing'> {
    for (let tries = 0; tries < TRIES; tries++) {
      const stored = await store.load(key);
      if (!stored) return 'erased';
      const record = key.startsWith('#') ? undefined : readable(stored.data);
      const { begun, secrets } = record?.writes ?? {};
      // A hop marks its session before the journal has the write.
      if (record && hasBegunWrite(record) && runtime.now() < (begun?.leaseUntil ?? 0)) return 'writing';
      if ((begun || secrets) && (await hasUnsettledWrite(instance, phone))) return 'needed';
      if (await store.save(key, { revision: newRevision(), data: '{}', openMs: 0, ttlMs: 1 }, stored.revision))
        return 'erased';
    }
    throw new Error('The caller is using the service just now. Erase again in a minute.');
  }

  const results = [];
  for (const { key } of own) results.push(await erase(key));
  await sleep(10);
  await store.removeExpired?.();
  const erased = results.filter((result) => result === 'erased').length;
  return { erased, busy: own.length - erased, others: others.length, isWriting: results.includes('writing') };
}

/** One that is erased already, or of a later release, must not stop an erase. */
function readable(data: string): SessionRecord | undefined {
  try {
    return parseRecord(data);
  } catch {
    return undefined;
  }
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
