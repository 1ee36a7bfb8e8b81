import { orderOf } from './consents.js';
import type { Entry, Evidence, ListedWrite, Violation } from './evidence.js';
import { groupBy } from './hops.js';

// About twice what the faults of a short run explain.
const MOST_UNSETTLED = 0.2;

export interface Chain {
  readonly debit: Entry;
  /** Its credits and refunds. */
  readonly sequels: readonly Entry[];
  readonly isListed: boolean;
}

function hasLookUp({ service }: { readonly service: string }): boolean {
  return service.endsWith('WithLookUp');
}

/** The workers have yet to do what they can about it. */
export function isStillOpen(write: ListedWrite): boolean {
  return write.state === 'running' || write.state === 'pending' || (write.state === 'unknown' && hasLookUp(write));
}

export function chainsOf({ provider: { entries }, unsettled }: Evidence): Chain[] {
  const sequels = groupBy(entries, ({ debit }) => debit ?? '');
  const listed = new Set(unsettled.flatMap(({ key, input }) => [key, input?.debit]));
  return entries
    .filter(({ step }) => step === 'debit')
    .map((debit) => ({
      debit,
      sequels: sequels.get(debit.receipt) ?? [],
      isListed: listed.has(debit.key) || listed.has(debit.receipt),
    }));
}

export function* checkChains(evidence: Evidence): Iterable<Violation> {
  const { entries, mishaps } = evidence.provider;
  const chains = chainsOf(evidence);
  const debited = new Map(chains.map(({ debit }) => [debit.receipt, orderOf(debit)]));
  for (const entry of entries) {
    if ((entry.step === 'credit' || entry.step === 'refund') && debited.get(entry.debit ?? 0) !== orderOf(entry))
      yield { rule: 'no debit', detail: `a ${entry.step} of ${orderOf(entry)}` };
  }

  const refundFailed = new Set(
    mishaps.filter(({ kind, step }) => kind === 'fenced' && step === 'refund').map(({ debit }) => debit),
  );
  for (const { debit, sequels, isListed } of chains) {
    const steps = sequels.map(({ step }) => step);
    const detail = `${orderOf(debit)}, by ${debit.service}, has ${steps.join(' and ') || 'no credit or refund'}`;
    const kinds = new Set(steps).size;
    if (kinds > 1) yield { rule: 'credited and refunded', detail };
    if (steps.length > kinds) yield { rule: 'written twice', detail };
    if (steps.length > 0) continue;
    if (!isListed) yield { rule: 'debit left hanging', detail };
    // With every outcome known, only a refund that failed leaves the flow nowhere to go.
    else if (hasLookUp(debit) && !refundFailed.has(debit.receipt)) yield { rule: 'not carried on', detail };
  }
}

/** A framework that left everything to the operator would break no other rule. */
export function* checkUnsettled({ unsettled, provider, ledger }: Evidence): Iterable<Violation> {
  for (const { service, state, key, input } of unsettled.filter(isStillOpen))
    yield { rule: 'never settled', detail: `${service} of ${input?.ref}, with the key ${key}, is still ${state}` };
  const made = provider.entries.length + ledger.transfers.length;
  if (unsettled.length > Math.ceil(made * MOST_UNSETTLED))
    yield { rule: 'too much unsettled', detail: `${unsettled.length} writes are listed, and ${made} were made` };
}
