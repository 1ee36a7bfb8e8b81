import { type Consent, orderOf, orderShown } from './consents.js';
import type { Entry, Evidence, Ledger, Payment, Violation } from './evidence.js';
import { type Copy, groupBy, type Hop } from './hops.js';

function entriesOf({ provider }: Evidence, step: Entry['step']): Entry[] {
  return provider.entries.filter((entry) => entry.step === step);
}

function transfersOf(evidence: Evidence): Payment[] {
  return [...evidence.ledger.transfers, ...entriesOf(evidence, 'transfer')];
}

/** Every try at such an order is the same write, so one row answers for them all. */
export function hasOwnKey({ service }: Pick<Entry, 'service'>): boolean {
  return service.includes('OwnKey');
}

/** Each time that money left a payer: the transfers and the debits. */
export function chargesOf(evidence: Evidence): Payment[] {
  return [...transfersOf(evidence), ...entriesOf(evidence, 'debit')];
}

export function* checkCharges(evidence: Evidence, consents: readonly Consent[]): Iterable<Violation> {
  const byOrder = groupBy(consents, ({ order }) => order);
  for (const [order, rows] of groupBy(chargesOf(evidence), orderOf)) {
    const yeses = byOrder.get(order) ?? [];
    const detail = `${order}, charged ${rows.length}, after ${yeses.map(({ hop }) => hop.label).join(' and ') || 'no yes'}`;
    const denials = yeses.flatMap((yes) => denialOf(yes) ?? []);
    if (yeses.length === 0) yield { rule: 'never confirmed', detail };
    else if (rows.length > Math.min(yeses.length, new Set(rows.map(({ key }) => key)).size))
      yield { rule: 'written twice', detail };
    else if (rows.length > 1 + yeses.filter(({ isInformed }) => isInformed).length)
      yield { rule: 'paid again unawares', detail };
    else if (rows.length > yeses.length - denials.length)
      yield { rule: 'denied but written', detail: `${order}: ${denials.join(', and ')}` };
  }
}

export function* checkAcknowledgements(evidence: Evidence, hops: readonly Hop[]): Iterable<Violation> {
  const tags = hops.flatMap(({ copies }) => copies.flatMap(({ screen }) => screen?.tags ?? []));
  const proofs = {
    sent: [...transfersOf(evidence), ...entriesOf(evidence, 'credit')],
    refunded: entriesOf(evidence, 'refund'),
  };
  const paidOnce = new Set(evidence.provider.entries.filter(hasOwnKey).map(orderOf));
  for (const [result, payments] of Object.entries(proofs)) {
    const rows = groupBy<Payment>(payments, orderOf);
    const claims = tags.filter(({ name }) => name === result);
    for (const [order, shown] of groupBy(claims, orderShown)) {
      const attempts = paidOnce.has(order) ? 1 : new Set(shown.map(({ fields }) => fields.ref)).size;
      if (attempts > (rows.get(order)?.length ?? 0))
        yield { rule: 'acknowledged but lost', detail: `${order} was shown as ${result}` };
    }
  }
}

function denialOf({ hop, deniedAt }: Consent): string | undefined {
  const arrived = arrivals(hop);
  const isRefused = arrived.length > 0 && arrived.every(isTurnedAway);
  return deniedAt ?? (isRefused ? `every copy of ${hop.label} was told to try again` : undefined);
}

/**
 * Charges that one copy of the yes made while another was told to try again. An instance that cannot reach the
 * session cannot know of the other copy, so these are counted and are no violation.
 */
export function countTurnedAway(evidence: Evidence, consents: readonly Consent[]): number {
  const orders = new Set(consents.filter(({ hop }) => arrivals(hop).some(isTurnedAway)).map(({ order }) => order));
  return chargesOf(evidence).filter((charge) => orders.has(orderOf(charge))).length;
}

function arrivals({ copies }: Hop): Copy[] {
  return copies.filter(({ error }) => error !== 'ECONNREFUSED');
}

function isTurnedAway({ screen }: Copy): boolean {
  return screen?.name === 'unavailable' || screen?.name === 'expired';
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
