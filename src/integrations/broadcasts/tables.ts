import type { Generated, Kysely, Selectable } from 'kysely';
import type { Tables } from '../../db/schema.js';

interface BroadcastTable {
  id: Generated<string>;
  app: string;
  /** Nothing reads one that is `loading`. It gets its key, and so begins to exist, once its whole list is stored. */
  state: Generated<'loading' | 'sending' | 'done' | 'cancelled'>;
  key_hash: string | null;
  /** Of its texts and its phones, in any order. */
  digest: string | null;
  /** Null once it has been over for long. */
  sealed_terms: string | null;
  phones: Generated<number>;
  accepted: Generated<number>;
  outbox: Generated<number>;
  rejected: Generated<number>;
  unknown: Generated<number>;
  stopped: Generated<number>;
  parts: Generated<number>;
  /** Only the job that has this number goes on. */
  turn: Generated<number>;
  /** Of messages in a row. */
  failures: Generated<number>;
  problem: string | null;
  /** When its rate allows the next message, in milliseconds on the app's clock. */
  next_at: Generated<number>;
  created_at: Date;
  ended_at: Date | null;
}

/** A phone that has yet to be counted. */
interface PhoneTable {
  phone: string;
  broadcast: string;
  /** At first a random moment long past. That shuffles the list, so a run of failures says something of the provider. */
  due_at: Generated<number>;
  tries: Generated<number>;
  /** Set before its message is handed to the provider. */
  sms: string | null;
}

export type BroadcastRow = Selectable<BroadcastTable>;

export type BroadcastTables = Tables & { starhash_broadcast: BroadcastTable; starhash_broadcast_phone: PhoneTable };

export type BroadcastDatabase = Kysely<BroadcastTables>;

export const withBroadcasts = <Schema>(db: Kysely<Schema>): BroadcastDatabase => db as unknown as BroadcastDatabase;
