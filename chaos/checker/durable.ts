import { type Consent, orderOf } from './consents.js';
import type { DurableRun, Entry, Evidence, Fault, ListedWrite, Violation } from './evidence.js';
import { groupBy } from './hops.js';
import { hasOwnKey } from './money.js';

/** An order whose charge is a durable write, with all that is known of its tries. */
export interface DurableOrder {
  readonly order: string;
  readonly phone: string;
  readonly yeses: readonly Consent[];
  readonly runs: readonly DurableRun[];
  /** Its charges, credits and refunds. */
  readonly entries: readonly Entry[];
  readonly listed: readonly ListedWrite[];
}

export function isDurable(ref = ''): boolean {
  return ref.includes('d');
}

export function durableOrdersOf({ provider, unsettled }: Evidence, consents: readonly Consent[]): DurableOrder[] {
  const runs = groupBy(provider.runs, orderOf);
  const entries = groupBy(provider.entries, orderOf);
  const listed = groupBy(unsettled, ({ input }) => input?.ref ?? '');
  const yeses = groupBy(
    consents.filter(({ attempt, hop }) => isDurable(attempt) && !hop.copies.every(({ screen }) => screen?.asksAgain)),
    ({ order }) => order,
  );
  return [...new Set([...yeses.keys(), ...runs.keys()])].map((order) => ({
    order: String(order),
    phone: yeses.get(order)?.[0]?.hop.phone ?? runs.get(order)?.[0]?.payer ?? '',
    yeses: yeses.get(order) ?? [],
    runs: runs.get(order) ?? [],
    entries: entries.get(order) ?? [],
    listed: listed.get(String(order).split(':')[0] ?? '') ?? [],
  }));
}

export function wasShown({ hop }: Consent, ...names: readonly string[]): boolean {
  return hop.copies.some(({ screen }) => screen && names.includes(screen.name));
}

function overran({ at, answer, timeoutMs = Infinity }: DurableRun): boolean {
  return answer?.isDone === true && answer.at - at > timeoutMs;
}

/** The runs that succeeded after their time, with an instance to hear it and a database to record it. */
export function lateResults({ runs }: DurableOrder, { faults, terms }: Evidence): DurableRun[] {
  const couldLose = ({ kind, target }: Fault): boolean => target !== 'redis' && (kind === 'kill' || kind === 'restart');
  const disturbs = (fault: Fault, { at, answer }: DurableRun): boolean =>
    couldLose(fault) && fault.to + terms.deadlineMs >= at && fault.from <= (answer?.at ?? at) + terms.deadlineMs;
  return runs.filter((run) => overran(run) && !faults.some((fault) => disturbs(fault, run)));
}

/** The ledgers show only the runs that committed, and none that the provider took for a repeat. */
export function* checkDurableRuns(evidence: Evidence, orders: readonly DurableOrder[]): Iterable<Violation> {
  for (const each of orders) {
    const { order, yeses, runs, listed } = each;
    const byKey = groupBy(runs, ({ key }) => key);
    const detail = `${order}, by ${runs[0]?.service}, ran ${runs.length} times under ${byKey.size} keys, after ${yeses.length} yeses`;
    const mostKeys = runs.some(hasOwnKey) ? Math.min(yeses.length, 1) : yeses.length;
    if (byKey.size > mostKeys || [...byKey.values()].some((same) => ranAgain(same, yeses.length)))
      yield { rule: 'run twice', detail };

    for (const { key, service } of lateResults(each, evidence))
      if (listed.some((write) => write.key === key && write.state === 'unknown'))
        yield { rule: 'late result lost', detail: `${order}, by ${service}, returned and is listed as unknown` };
  }
}

/** A write that is not idempotent shares its key only with a later yes to the same order, after it was refused. */
function ranAgain(sameKey: readonly DurableRun[], yeses: number): boolean {
  const mayBeFollowed = (run: DurableRun): boolean =>
    run.dedupe || (hasOwnKey(run) && run.answer?.isDone === false && sameKey.length <= yeses);
  return !sameKey.slice(0, -1).every(mayBeFollowed);
}

export function countDurable({ provider: { runs }, faults }: Evidence, orders: readonly DurableOrder[]) {
  const withYes = (...names: string[]): number =>
    orders.filter(({ yeses }) => yeses.some((yes) => wasShown(yes, ...names))).length;
  const keys = groupBy(runs, ({ key }) => key);
  return {
    'durable writes': keys.size,
    'durable orders that ended within their hop': withYes('sent', 'refunded', 'failed'),
    'durable orders promised an SMS': withYes('promised'),
    'durable runs that overran and then finished': runs.filter(overran).length,
    'durable writes run again': [...keys.values()].filter((same) => same.length > 1).length,
    'durable debits refunded': orders.flatMap(({ entries }) => entries).filter(({ step }) => step === 'refund').length,
    'orders with their own key, agreed to again': orders.filter(
      (order) => order.yeses.length > 1 && order.runs.some(hasOwnKey),
    ).length,
    'kills inside a durable write': faults.filter(({ kind, writes }) => kind === 'kill' && writes?.some(isDurable))
      .length,
  };
}
