import { createReadStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

// All times are milliseconds on the harness's monotonic clock.

/** One copy of a request, and what came back. */
export interface Exchange {
  readonly phone: string;
  readonly gateway: string;
  readonly session: string;
  /** From 0, the dial. Copies of one request share it. */
  readonly turn: number;
  readonly entry: string;
  /** The screen that the caller was answering. */
  readonly saw?: string;
  readonly hangUp?: boolean;
  /** Why the network sent this copy. */
  readonly copy: 'first' | 'twin' | 'retry' | 'echo' | 'delayed';
  readonly instance: number;
  readonly sentAt: number;
  readonly endedAt: number;
  readonly reply?: { readonly status: number; readonly body: string; readonly text: string; readonly end: boolean };
  readonly error?: string;
}

export interface Fault {
  /** `exit`: an instance ended unasked. `stall`: the machine kept the harness or an instance from running. */
  readonly kind: 'kill' | 'pause' | 'restart' | 'freeze' | 'failover' | 'exit' | 'stall';
  readonly target: number | 'postgres' | 'redis' | 'harness';
  /** For a failover, when the replica stopped hearing the primary. */
  readonly from: number;
  /** When the target answered again. */
  readonly to: number;
  /** The references of the writes that it cut into. */
  readonly writes?: readonly string[];
}

export interface Payment {
  readonly ref: string;
  readonly payer: string;
  readonly payee: string;
  readonly amount: number;
  /** The framework's key for the write that made it. */
  readonly key: string;
}

export interface Ledger {
  readonly openingBalance: number;
  readonly balances: Readonly<Record<string, number>>;
  readonly transfers: readonly Payment[];
}

/** What the app asks of the provider. */
export interface Instruction extends Payment {
  /** A transfer is a whole payment, which nothing follows. */
  readonly step: 'transfer' | 'debit' | 'credit' | 'refund';
  readonly service: string;
  readonly dedupe: boolean;
  /** For a credit or a refund, the receipt of its debit. */
  readonly debit?: number;
  /** Only a durable write has one. */
  readonly timeoutMs?: number;
}

/** One run of a durable write, as the provider saw it. */
export interface DurableRun extends Instruction {
  readonly at: number;
  /** The reply, if one was sent to an instance that was still there. */
  readonly answer?: { readonly at: number; readonly isDone: boolean };
}

/** An SMS that the provider took. */
export interface Sms {
  readonly id: string;
  readonly phone: string;
  readonly text: string;
}

/** A row of `GET /api/sms`, which lists the newest first. */
export interface ListedSms {
  readonly phone: string;
  readonly status: string;
  /** The provider's id, if its reply came. */
  readonly detail?: string;
}

export interface Entry extends Instruction {
  readonly receipt: number;
}

export interface Mishap extends Partial<Instruction> {
  /** `dropped` comes before the commit; `reset`, `hung` and `late` after it. `found` and `fenced` answer a look-up. */
  readonly kind: 'refused' | 'dropped' | 'reset' | 'hung' | 'late' | 'read hung' | 'read failed' | 'found' | 'fenced';
}

export interface ProviderBooks {
  readonly entries: readonly Entry[];
  readonly mishaps: readonly Mishap[];
  readonly runs: readonly DurableRun[];
  /** In the order that they came. */
  readonly messages: readonly Sms[];
}

/** A row of `GET /api/writes?state=unsettled`. */
export interface ListedWrite {
  readonly service: string;
  readonly key: string;
  readonly state: string;
  readonly input?: { readonly ref?: string; readonly debit?: number };
}

export interface ShopBooks {
  readonly purchases: readonly { readonly payer: string; readonly total: number }[];
  /** The tables and logs that hold the shop's PIN in the clear. */
  readonly pinFoundIn: readonly string[];
}

/** What the run set out to do. */
export interface Terms {
  readonly hops: number;
  readonly kills: number;
  readonly deadlineMs: number;
  /** Added to the deadline, for a machine that may leave an instance without a core. */
  readonly graceMs: number;
  /** The stores in use, each of which must be restarted, killed and outlived. */
  readonly stores: readonly string[];
}

export interface Evidence {
  readonly terms: Terms;
  readonly exchanges: readonly Exchange[];
  readonly faults: readonly Fault[];
  readonly ledger: Ledger;
  readonly provider: ProviderBooks;
  readonly unsettled: readonly ListedWrite[];
  readonly listedSms: readonly ListedSms[];
  readonly shop?: ShopBooks;
  /** Of the instance that is never killed: its bytes after a collection, at even steps of the run. */
  readonly heap?: readonly number[];
}

export interface Violation {
  readonly rule: string;
  readonly detail: string;
}

export const FILES = {
  terms: 'run.json',
  exchanges: 'transcripts.jsonl',
  faults: 'faults.jsonl',
  ledger: 'ledger.json',
  provider: 'provider.json',
  unsettled: 'unsettled.json',
  listedSms: 'sms.json',
  shop: 'shop.json',
  heap: 'heap.json',
} as const;

export async function readEvidence(folder: string): Promise<Evidence> {
  const text = (name: string): string => readFileSync(join(folder, name), 'utf8');
  // A long run's transcripts are more than a string can hold.
  async function lines<T>(name: string): Promise<T[]> {
    const all: T[] = [];
    for await (const line of createInterface(createReadStream(join(folder, name)))) all.push(JSON.parse(line));
    return all;
  }
  return {
    terms: JSON.parse(text(FILES.terms)),
    exchanges: await lines(FILES.exchanges),
    faults: await lines(FILES.faults),
    heap: JSON.parse(text(FILES.heap)),
    ledger: JSON.parse(text(FILES.ledger)),
    provider: JSON.parse(text(FILES.provider)),
    unsettled: JSON.parse(text(FILES.unsettled)),
    listedSms: JSON.parse(text(FILES.listedSms)),
    shop: JSON.parse(text(FILES.shop)),
  };
}
