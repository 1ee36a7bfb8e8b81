import type { Ledger, Violation } from './evidence.js';
import { type Copy, groupBy, type Hop } from './hops.js';

/** The hops in which a caller said yes, by reference. A resumed dialogue may ask again. */
export function confirmations(hops: readonly Hop[]): Map<string | number, Hop[]> {
  const yeses = hops.filter(({ answered, entry }) => answered?.name === 'confirm' && entry === '1');
  return groupBy(yeses, ({ answered }) => answered?.fields.ref ?? '');
}

export function* checkWrites(hops: readonly Hop[], { transfers }: Ledger): Iterable<Violation> {
  const confirmed = confirmations(hops);
  const written = groupBy(transfers, ({ ref }) => ref);
  for (const [ref, rows] of written) {
    if (rows.length > 1) yield { rule: 'written twice', detail: `${ref} is in the ledger ${rows.length} times` };
    const yeses = confirmed.get(ref) ?? [];
    for (const { payer, payee, amount } of rows) {
      const isIt = ({ phone, answered }: Hop): boolean =>
        phone === payer && answered?.fields.to === payee && answered.fields.amount === String(amount);
      if (!yeses.some(isIt)) yield { rule: 'never confirmed', detail: `${ref}: ${amount} from ${payer} to ${payee}` };
    }
    const arrived = arrivals(yeses);
    if (arrived.length > 0 && arrived.every(isTurnedAway))
      yield { rule: 'denied but written', detail: `${ref}: every copy of ${yeses[0]?.label} was told to try again` };
  }

  for (const { label, copies } of hops) {
    for (const { name, fields } of copies.flatMap(({ screen }) => screen?.tags ?? [])) {
      const isWritten = written.has(fields.ref ?? '');
      if (name === 'sent' && !isWritten) yield { rule: 'acknowledged but lost', detail: `${fields.ref} at ${label}` };
      if ((name === 'failed' || name === 'cancelled') && isWritten)
        yield { rule: 'denied but written', detail: `${fields.ref} was shown as ${name} at ${label}` };
    }
  }
}

/**
 * Transfers that one copy of the yes made while another was told to try again later. An instance that cannot reach
 * the store cannot know of the other copy, so these are counted and are no violation.
 */
export function countTurnedAway(hops: readonly Hop[], { transfers }: Ledger): number {
  const confirmed = confirmations(hops);
  return transfers.filter(({ ref }) => arrivals(confirmed.get(ref) ?? []).some(isTurnedAway)).length;
}

function arrivals(hops: readonly Hop[]): Copy[] {
  return hops.flatMap(({ copies }) => copies).filter(({ error }) => error !== 'ECONNREFUSED');
}

function isTurnedAway({ screen }: Copy): boolean {
  return screen?.name === 'unavailable';
}

export function* checkBalances({ openingBalance, balances, transfers }: Ledger): Iterable<Violation> {
  const rule = 'money not conserved';
  const moved = new Map<string, number>();
  for (const { payer, payee, amount } of transfers) {
    moved.set(payer, (moved.get(payer) ?? 0) - amount);
    moved.set(payee, (moved.get(payee) ?? 0) + amount);
  }
  let gained = 0;
  for (const [phone, balance] of Object.entries(balances)) {
    const expected = openingBalance + (moved.get(phone) ?? 0);
    if (balance !== expected) yield { rule, detail: `${phone} has ${balance}, and by the ledger ${expected}` };
    gained += balance - openingBalance;
  }
  if (gained !== 0) yield { rule, detail: `the accounts together changed by ${gained}` };
}
