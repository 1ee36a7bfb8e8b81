import { readFileSync } from 'node:fs';
import { join } from 'node:path';

// All times are milliseconds on the harness's monotonic clock.

/** One copy of a request, and what came back. */
export interface Exchange {
  readonly phone: string;
  readonly gateway: string;
  readonly session: string;
  /** From 0, the dial. Copies of one request share it. */
  readonly turn: number;
  readonly entry: string;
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
  readonly kind: 'kill' | 'pause' | 'restart' | 'freeze' | 'exit' | 'stall';
  readonly target: number | 'postgres' | 'redis' | 'harness';
  readonly from: number;
  /** When the target answered again. */
  readonly to: number;
  /** The references of the writes that it cut into. */
  readonly writes?: readonly string[];
}

export interface Transfer {
  readonly ref: string;
  readonly payer: string;
  readonly payee: string;
  readonly amount: number;
}

export interface Ledger {
  readonly openingBalance: number;
  readonly balances: Readonly<Record<string, number>>;
  readonly transfers: readonly Transfer[];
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
} as const;

export function readEvidence(folder: string): Evidence {
  const text = (name: string): string => readFileSync(join(folder, name), 'utf8');
  const lines = <T>(name: string): T[] =>
    text(name)
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  return {
    terms: JSON.parse(text(FILES.terms)),
    exchanges: lines(FILES.exchanges),
    faults: lines(FILES.faults),
    ledger: JSON.parse(text(FILES.ledger)),
  };
}
