import { type ColumnType, type Generated, type Kysely, sql } from 'kysely';
import type { FlowState, JournalEntry, WriteState } from '../engine/records/journal-entry.js';
import type { SheetStatus } from '../engine/services/answer-sheets.js';
import { type Dependency, dependency } from '../engine/services/dependency.js';

export type SmsStatus = 'queued' | 'sending' | 'accepted' | 'rejected' | 'unknown' | 'outbox' | 'stopped';

/** `flow`: a keyword started one. It started none if the phone is `limited`, the service `closed`, or its input `failed`. */
export type SmsInOutcome = 'flow' | 'stop' | 'start' | 'unknown' | 'limited' | 'closed' | 'failed';

export type Delivery = 'pending' | 'delivered' | 'failed';

/** A row of `starhash_write`. `app` is the `SESSION_KEY_PREFIX`, which keeps apps on one database apart. */
export interface WriteRow {
  id: string;
  app: string;
  format: number;
  revision: string;
  phone: string;
  turn: number;
  step: number;
  service: string;
  key: string;
  dialogue: string;
  origin: string;
  digest: string;
  question: string | null;
  state: WriteState;
  flow: FlowState;
  is_settled: boolean;
  is_late: boolean;
  seen_at: Date | null;
  tries: number;
  settled_by: string | null;
  /** 3726e48 leaves these three as it finds them. */
  release: string | null;
  held_at: Date | null;
  claimed_by: string | null;
  /** A row with either of these has format 2, which the workers of 3726e48 pass over. */
  started: string | null;
  waits: NonNullable<JournalEntry['waits']> | null;
  begun_at: Date;
  ended_at: Date | null;
  due_at: Date | null;
  sealed_input: string;
  sealed_result: string | null;
  sealed_flow: string | null;
}

export interface Tables {
  starhash_migration: { name: string; ran_at: Generated<Date> };
  starhash_session: {
    key: string;
    revision: string;
    data: string;
    open_until: Date;
    expires_at: Date;
  };
  /** One caller's answers to one survey. `round` and `subject_hash` are empty where it has none. */
  starhash_answers: {
    id: Generated<string>;
    app: string;
    phone: string;
    survey: string;
    round: string;
    subject_hash: string;
    number: number;
    revision: number;
    format: number;
    status: SheetStatus;
    sealed_answers: string;
    started_at: Date;
    updated_at: Date;
    expires_at: Date | null;
  };
  starhash_backend: {
    id: Generated<number>;
    service_code: string;
    callback_url: string;
    name: string;
    type: 'http';
    method: 'POST' | 'GET' | 'PUT';
    status: 'active' | 'inactive';
    /** In seconds, for each try. */
    timeout: number;
    retries: number;
    created_at: Generated<Date>;
    updated_at: Generated<Date>;
  };
  starhash_audit: {
    id: Generated<string>;
    at: Generated<Date>;
    api: string;
    operation: string;
    username: string | null;
    address: string;
    /** Its parameters and body as JSON, with secrets masked. */
    request: string;
    /** Null if the process died before it answered. */
    status: number | null;
  };
  /** One row for each SMS with a one-time code, until the code is used. */
  starhash_code: {
    id: Generated<string>;
    app: string;
    phone: string;
    caller: string;
    /** A digest of the text around the code. */
    purpose: string;
    /** The idempotency key of the step that sent it. */
    key: string;
    sealed_code: string;
    guesses: number;
    sent_at: Date;
  };
  starhash_language: { phone: string; language: string };
  starhash_switch: { name: string; value: unknown };
  starhash_write: WriteRow;
  /** The key of a started flow. `asked_by` is the write of another phone that has asked for it. */
  starhash_flow: {
    id: string;
    app: string;
    digest: string;
    asked_by: string | null;
    pair: string | null;
    created_at: Date;
  };
  /** The job of a durable service. The journal asks it for its outcome, as it would a provider. */
  starhash_work: {
    service: string;
    key: string;
    /** Earlier releases leave these two out. */
    app: string | null;
    write: string | null;
    started: Generated<boolean>;
    outcome: 'done' | 'failed' | 'unknown' | null;
    sealed_result: string | null;
    /** Only for a job that has no `write`. `nobody`, from earlier releases: the caller hung up. */
    told_by: 'screen' | 'sms' | 'nobody' | null;
    created_at: Generated<Date>;
  };
  starhash_sms_report: {
    app: string;
    provider_id: string;
    delivery: Delivery;
    detail: string;
    created_at: Generated<Date>;
  };
  /** The key of a job, for as long as it counts. */
  starhash_job_key: { app: string; key_hash: string; data_hash: string; job_id: string; until: Date };
  /** A screen of a past dialogue. */
  starhash_screen: {
    phone: string;
    app: string;
    dialogue: string;
    number: number;
    shown_at: Date;
    sealed_screen: string;
  };
  starhash_sms: {
    id: Generated<string>;
    /** The first release left it out. */
    app: string | null;
    phone: string;
    sealed_text: string;
    status: Generated<SmsStatus>;
    /** The provider's id for the message, or why it was not sent. */
    detail: string | null;
    /** The write whose outcome it tells. */
    about: string | null;
    created_at: Generated<Date>;
  };
  /** An SMS from a phone, without its text. */
  starhash_sms_in: {
    id: Generated<string>;
    app: string;
    phone: string;
    outcome: SmsInOutcome;
    keyword: string | null;
    flow_key: string | null;
    /** It started a flow, or got a notice. */
    is_answered: boolean;
    received_at: Date;
  };
  /** The hash of such an SMS, by which a repeat is known. */
  starhash_sms_seen: { app: string; hash: string; until: Date };
  /** One part of a long one, until the others come. */
  starhash_sms_part: {
    phone: string;
    app: string;
    whole: string;
    number: number;
    sealed_part: string;
    received_at: Date;
  };
  starhash_pin: {
    owner: string;
    sealed_hash: string;
    /** Guesses since the last right one. */
    failures: Generated<number>;
    locked_until: ColumnType<Date | null, never, Date | null>;
    /** Of a one-time code. */
    expires_at: Date | null;
  };
}

export type Database = Kysely<Tables>;

/**
 * The app's database, as Kysely. Type your own tables with `use(database).withTables<YourTables>()`.
 *
 * @example
 * await use(database).withTables<{ member: { phone: string } }>().insertInto('member').values({ phone }).execute();
 */
export const database: Dependency<Database> = dependency('database');

export async function ping(db: Database): Promise<void> {
  await sql`select 1`.execute(db);
}
