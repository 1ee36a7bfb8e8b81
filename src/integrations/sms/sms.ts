import { type Kysely, type Selectable, sql } from 'kysely';
import { type Job, type JobCall, job, jobs, PermanentJobError } from '../../db/jobs/job.js';
import type { GroupedOptions } from '../../db/jobs/queue.js';
import { type Database, database, type SmsStatus, type Tables } from '../../db/schema.js';
import { E164 } from '../../engine/gateway/names.js';
import { maskNumbers } from '../../engine/log.js';
import { aFlag, checkOptions } from '../../engine/options.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { type Service, toService, type WriteCall } from '../../engine/services/service.js';
import { appPrefix, clock, keyring } from '../../engine/services/standard.js';
import { markStorageFailure } from '../../engine/services/write-scope.js';
import { StoredOptOuts } from './opt-outs.js';
import { type OutgoingSms, smsProvider } from './provider.js';

export interface SmsOptions<Schema> {
  /** The message is then sent exactly if this transaction commits. */
  readonly transaction?: Kysely<Schema>;
  /** It is not sent to a phone that has said STOP, even if that comes while it is queued. */
  readonly optional?: boolean;
}

export interface Sms {
  /** Queues a message. */
  send<Schema>(to: string, text: string, options?: SmsOptions<Schema>): Promise<void>;
}

// Ten parts.
export const MAX_SMS_LENGTH = 1530;

/** Senders for `smsFrom`, of what a caller is waiting for. */
export const CODES = 'starhash.code';
export const RESULTS = 'starhash.result';

export const deliverSms: Job<string> = job('starhash.sms', (id: string, call) => deliver(id, call, false));

/** A name of its own, since a worker of 3726e48 knows no STOP. It fails this job, which so comes to a newer one. */
export const deliverOptionalSms: Job<string> = job(
  'starhash.optionalSms',
  (id: string, call) => deliver(id, call, true),
  { retries: 15 },
);

async function deliver(id: string, { use, isLastAttempt }: JobCall, isOptional: boolean): Promise<unknown> {
  const db = use(database);
  const mark = (status: SmsStatus, detail?: string) =>
    db
      .updateTable('starhash_sms')
      .set({ status, detail: detail ?? null })
      .where('id', '=', id);
  const row = await db.selectFrom('starhash_sms').selectAll().where('id', '=', id).executeTakeFirst();
  // Its phone has been erased, or its time is up. An operator's retry is a last attempt, and must not look like a success.
  if (!row && isLastAttempt) throw new PermanentJobError(`SMS ${id} is no longer kept, so it cannot be sent.`);
  if (!row) return;
  const { phone, sealed_text, status } = row;
  if (status === 'accepted' || status === 'outbox' || status === 'stopped') return;
  const unknown = async (why: string): Promise<never> => {
    await mark('unknown', maskNumbers(why)).execute();
    throw new PermanentJobError(
      `It is not known whether SMS ${id} went, so only a retry by hand sends it again: ${why}`,
    );
  };
  if (status === 'sending') return unknown('Its sender was cut off.');
  // A crash came between that mark and the job's failure, and this is no operator's retry.
  if (status === 'unknown' && !isLastAttempt) return unknown(row.detail ?? '');
  if (isOptional && (await new StoredOptOuts(use, db).find(phone)))
    return mark('stopped').where('status', '=', status).execute();

  const text = use(keyring).open(sealed_text, `sms ${phone}`);
  const message: OutgoingSms = isOptional ? { to: phone, text, optional: true } : { to: phone, text };
  const provider = use(smsProvider);
  const { numUpdatedRows } = await mark('sending').where('status', '=', status).executeTakeFirst();
  if (numUpdatedRows === 0n) return;
  // Asked only now that it is marked: a later message either shows here, or sees the mark and waits.
  const { isOutdated, isBehind } = await placeOf(db, row, use(clock)());
  if (isOutdated) return void (await db.deleteFrom('starhash_sms').where('id', '=', id).execute());
  if (isBehind) {
    await db.transaction().execute(async (transaction) => {
      await transaction.updateTable('starhash_sms').set({ status: 'queued' }).where('id', '=', id).execute();
      const options: GroupedOptions<Tables> = { transaction, subgroup: RESULTS, delaySeconds: 1 };
      await use(jobs).enqueue(deliverSms, id, options);
    });
    return;
  }
  const result = await provider.send(message).catch((error) => unknown(error.message));
  if (result.status !== 'rejected') return mark(result.status, 'id' in result ? result.id : undefined).execute();
  await mark(result.retry && !isLastAttempt ? 'queued' : 'rejected', maskNumbers(result.reason)).execute();
  throw new (result.retry ? Error : PermanentJobError)(`SMS ${id} was rejected: ${result.reason}`);
}

/** Where a message stands among those about its write. One that waits does so for two minutes at most. */
async function placeOf(
  db: Database,
  { id, phone, about }: Selectable<Tables['starhash_sms']>,
  now: number,
): Promise<{ isOutdated?: boolean; isBehind?: boolean }> {
  if (about === null) return {};
  const { rows } = await sql<{ isOutdated: boolean; isBehind: boolean }>`
    select bool_or(id > ${id}) as "isOutdated",
      bool_or(id < ${id} and status = 'sending') and max(created_at) > ${new Date(now - 120_000)} as "isBehind"
    from starhash_sms where phone = ${phone} and about = ${about}`.execute(db);
  return rows[0] ?? {};
}

class QueuedSms implements Sms {
  constructor(
    private readonly use: Use,
    private readonly sender?: string,
    private readonly about?: string,
  ) {}

  readonly send: Sms['send'] = async (to, text, { transaction, optional } = {}) => {
    const { use, sender, about = null } = this;
    checkOptions('sms.send()', { optional }, { optional: aFlag });
    if (!E164.test(to))
      throw markStorageFailure(new Error('An SMS needs an international number, such as +233241234567.'));
    if (!text.trim() || text.length > MAX_SMS_LENGTH)
      throw markStorageFailure(
        new Error(`An SMS holds 1 to ${MAX_SMS_LENGTH} characters, and this one has ${text.length}.`),
      );
    const queue = async <Schema>(within: Kysely<Schema>): Promise<void> => {
      const { rows } = await sql<{ id: string }>`
        insert into starhash_sms (app, phone, about, created_at, sealed_text)
        values (${use(appPrefix)}, ${to}, ${about}, ${new Date(use(clock)())}, ${use(keyring).seal(text, `sms ${to}`)}) returning id`.execute(
        within,
      );
      const options: GroupedOptions<Schema> = { transaction: within, subgroup: sender };
      await use(jobs).enqueue(optional ? deliverOptionalSms : deliverSms, String(rows[0]?.id), options);
    };
    await (transaction ? queue(transaction) : use(database).transaction().execute(queue));
  };
}

/**
 * Queues an SMS from a service or a job. In a flow, call `sendSms`.
 *
 * @example
 * await use(sms).send(caller.phone, 'Your order is on its way.', { transaction });
 */
export const sms: Dependency<Sms> = dependency('sms', (use) => new QueuedSms(use));

/** `use(sms)` for one sender, whose messages wait behind no other's. An `sms` that the app provides is left as it is. */
export function smsFrom(use: Use, sender: string, about?: string): Sms {
  const given = use(sms);
  return given instanceof QueuedSms ? new QueuedSms(use, sender, about) : given;
}

/**
 * Queues an SMS, to the caller unless `to` is set. Its `done` means queued, not sent. STOP stops an `optional` one.
 *
 * @example
 * call(sendSms, { input: ({ receipt }) => ({ text: `Receipt ${receipt}` }), done: 'bye' });
 */
export const sendSms: Service<{ text: string; to?: string; optional?: boolean }, void, WriteCall> = toService({
  kind: 'write',
  name: 'sendSms',
  incidental: true,
  run: ({ text, to, optional }, { use, caller }) =>
    smsFrom(use, 'sendSms').send(to ?? caller.phone, text, optional ? { optional } : undefined),
});
