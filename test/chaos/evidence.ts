import { check } from '../../chaos/checker/check.js';
import type {
  Evidence,
  Exchange,
  Fault,
  ListedSms,
  ListedWrite,
  Payment,
  ProviderBooks,
} from '../../chaos/checker/evidence.js';

export const UNAVAILABLE = 'Service temporarily unavailable. Please try again later.';
export const EXPIRED = 'Your session has expired. Please dial again.';
export const UNCONFIRMED = 'We could not confirm your request. Please check before you try again.';
export const TRANSFER: Payment = { ref: 'r', payer: '1', payee: '2', amount: 5, key: 'k' };

export const about = (name: string, ref = 'r'): string => `@1 ${name} ref=${ref} to=2 amount=5`;
export const CONFIRM = `${about('confirm')}\n1. Yes\n2. No`;
export const SENT = about('sent');

export function exchange(turn: number, entry: string, text: string, more: Partial<Exchange> = {}): Exchange {
  const reply = { status: 200, body: text, text, end: false };
  const times = { sentAt: turn * 100, endedAt: turn * 100 + 10 };
  return { phone: '1', gateway: 'g', session: 's', turn, entry, copy: 'first', instance: 0, ...times, reply, ...more };
}

export type Step = readonly [entry: string, reply: string];

/** A dialogue with one copy of each request, 100 ms apart. */
export function dialogue(session: string, from: number, steps: readonly Step[]): Exchange[] {
  return steps.map(([entry, text], turn) => {
    const sentAt = from + turn * 100;
    return exchange(turn, entry, text, { session, saw: steps[turn - 1]?.[1], sentAt, endedAt: sentAt + 10 });
  });
}

export function upToConfirm(ref: string, menu = '@1 menu'): Step[] {
  return [
    ['', menu],
    ['1', '@1 ref'],
    [ref, `@1 to ref=${ref}`],
    ['2', `@1 amount ref=${ref} to=2`],
    ['5', `${about('confirm', ref)}\n1. Yes\n2. No`],
  ];
}

export const yes = (text: string, more?: Partial<Exchange>): Exchange =>
  exchange(5, '1', text, { saw: CONFIRM, ...more });

export interface Run extends Partial<ProviderBooks> {
  readonly ref?: string;
  /** What follows the confirm screen. */
  readonly rest?: readonly Exchange[];
  readonly transfers?: readonly Payment[];
  readonly balances?: Record<string, number>;
  readonly faults?: readonly Fault[];
  readonly unsettled?: readonly ListedWrite[];
  readonly listedSms?: readonly ListedSms[];
}

export function evidence(run: Run): Evidence {
  const { rest = [yes(SENT)], transfers = [TRANSFER], faults = [], entries = [], mishaps = [], unsettled = [] } = run;
  const moved = transfers.reduce((sum, { amount }) => sum + amount, 0);
  return {
    terms: { hops: 6, kills: 1, deadlineMs: 1000, graceMs: 0, stores: ['postgres', 'redis'] },
    exchanges: [...dialogue('s', 0, upToConfirm(run.ref ?? 'r')), ...rest],
    faults,
    ledger: { openingBalance: 100, transfers, balances: run.balances ?? { 1: 100 - moved, 2: 100 + moved } },
    provider: { entries, mishaps, runs: run.runs ?? [], messages: run.messages ?? [] },
    unsettled,
    listedSms: run.listedSms ?? [],
  };
}

/** One dialogue is always too little to prove anything, so those two rules are tested apart. */
export function broken(run: Run): string[] {
  const rules = check(evidence(run)).violations.map(({ rule }) => rule);
  return [...new Set(rules)].filter((rule) => rule !== 'vacuous run' && rule !== 'no recovery');
}
