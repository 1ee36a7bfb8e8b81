import { checkChains, checkUnsettled } from './chains.js';
import { consentsOf } from './consents.js';
import { type Counts, count } from './counts.js';
import { checkDurableRuns, durableOrdersOf } from './durable.js';
import type { Evidence, Violation } from './evidence.js';
import { checkHeap, countHeap } from './heap.js';
import { groupBy, hopsOf } from './hops.js';
import { checkAcknowledgements, checkBalances, checkCharges } from './money.js';
import { checkPunctuality, checkScreens } from './replies.js';
import { checkShop, checkShopSubstance, countFreshKeys, countShop, isShopper } from './shop.js';
import { checkSms } from './sms.js';
import { checkSubstance } from './substance.js';

const SHOWN_PER_RULE = 5;

export interface Verdict {
  readonly counts: Counts;
  readonly violations: readonly Violation[];
}

/** Judges a run from the outside. This folder imports nothing from the framework, the app or the harness. */
export function check(whole: Evidence): Verdict {
  const evidence = { ...whole, exchanges: whole.exchanges.filter((exchange) => !isShopper(exchange)) };
  const { shop, terms } = whole;
  const shopping = whole.exchanges.filter(isShopper);
  const shopCounts = shop && { ...countShop(shop, shopping), ...countFreshKeys(shop, shopping) };
  const hops = hopsOf(evidence.exchanges);
  const consents = consentsOf(hops);
  const slips = [...checkScreens(evidence, hops)];
  const durable = durableOrdersOf(evidence, consents);
  const counts = count(evidence, hops, consents, slips, durable);
  const violations = [
    ...checkCharges(evidence, consents),
    ...checkAcknowledgements(evidence, hops),
    ...checkChains(evidence),
    ...checkDurableRuns(evidence, durable),
    ...checkSms(evidence, durable),
    ...checkUnsettled(evidence),
    ...checkBalances(evidence.ledger),
    ...slips.filter(({ isExcused }) => !isExcused),
    ...(shop && shopCounts ? [...checkShop(shop, shopping), ...checkShopSubstance(terms, shopCounts)] : []),
    ...checkPunctuality(whole),
    ...checkHeap(whole),
    ...checkSubstance(evidence, counts),
  ];
  return { counts: { ...counts, ...shopCounts, ...countHeap(whole) }, violations };
}

export function describeVerdict({ counts, violations }: Verdict): string {
  const figures = Object.entries(counts).map(([name, value]) => `${String(value).padStart(8)}  ${name}`);
  const found = [...groupBy(violations, ({ rule }) => rule)].flatMap(([rule, all]) => [
    `VIOLATION ${rule}: ${all.length}`,
    ...all.slice(0, SHOWN_PER_RULE).map(({ detail }) => `  ${detail}`),
  ]);
  return [...figures, '', ...(found.length > 0 ? found : ['No violation.'])].join('\n');
}
