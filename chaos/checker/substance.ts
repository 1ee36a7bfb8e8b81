import type { Counts } from './counts.js';
import type { Evidence, Terms, Violation } from './evidence.js';

export function isLongRun({ hops }: Pick<Terms, 'hops'>): boolean {
  return hops >= 10_000;
}

/** A run in which little happened breaks no rule, and proves nothing. */
export function* checkSubstance({ terms, faults, exchanges }: Evidence, counts: Counts): Iterable<Violation> {
  const rule = 'vacuous run';
  const someFaults = Math.min(terms.kills, 1);
  const someRedisFaults = terms.stores.includes('redis') ? someFaults : 0;
  // A short run would often miss these by chance.
  const ifLong = isLongRun(terms) ? 1 : 0;
  const least: [keyof Counts, number][] = [
    ['hops', terms.hops],
    ['payments acknowledged', Math.ceil(terms.hops / 30)],
    ['hops with copies to compare', Math.ceil(terms.hops / 30)],
    ['copies after a later hop', 1],
    ['dialogues resumed', 1],
    ['balances read', 1],
    ['debits credited', Math.ceil(terms.hops / 100)],
    ['debits refunded', Math.ceil(terms.hops / 500)],
    ['provider replies lost after the commit', Math.ceil(terms.hops / 500)],
    ['provider requests dropped', 1],
    ['credits refused', 1],
    ['reads that hung or failed', 1],
    ['look-ups answered', 1],
    ['orders typed again', Math.ceil(terms.hops / 500)],
    ['asked "Do it again?"', 1],
    ['debits of callers who never came back', Math.ceil(terms.hops / 500)],
    ['callers who never came back from a kill', someFaults],
    ['durable orders that ended within their hop', Math.ceil(terms.hops / 500)],
    ['durable orders promised an SMS', Math.ceil(terms.hops / 500)],
    ['durable runs that overran and then finished', 1],
    ['results by SMS', Math.ceil(terms.hops / 500)],
    ['durable debits refunded', ifLong],
    ['durable writes run again', ifLong],
    ['orders with their own key, agreed to again', ifLong],
    ['results by SMS after a doubt', ifLong],
    ['refunds told by SMS', ifLong],
    ['SMS listed as unknown', ifLong],
    ['kills inside a durable write', ifLong * someFaults],
    ['dialogues open across an emptied Redis', someRedisFaults],
    ['dialogues open across a failover', someRedisFaults],
    ['kills', terms.kills],
    ['kills inside a write', Math.ceil(terms.kills / 3)],
    ['pauses inside a write', someFaults],
  ];
  for (const [name, needed] of least)
    if (counts[name] < needed) yield { rule, detail: `${name}: ${counts[name]}, and at least ${needed} are needed` };

  for (const store of someFaults ? terms.stores : []) {
    for (const kind of ['restart', 'kill'])
      if (!faults.some((fault) => fault.target === store && fault.kind === kind))
        yield { rule, detail: `there was no ${kind} of ${store}` };
  }

  // Instances that never came back from a fault would break no other rule.
  const calmFrom = faults.reduce((last, { kind, to }) => (kind === 'stall' ? last : Math.max(last, to)), 0);
  for (const instance of new Set(exchanges.map((exchange) => exchange.instance))) {
    const since = exchanges.filter((exchange) => exchange.instance === instance && exchange.sentAt >= calmFrom);
    if (!since.some(({ reply }) => reply && !reply.end))
      yield { rule: 'no recovery', detail: `instance ${instance} served no screen after the last fault` };
  }
}
