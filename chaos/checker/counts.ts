import type { Evidence, Fault, Violation } from './evidence.js';
import { type Hop, storedReplies } from './hops.js';
import { countTurnedAway } from './money.js';
import { pastDeadline, toLiveInstances } from './replies.js';

export type Counts = ReturnType<typeof count>;

export function count(evidence: Evidence, hops: readonly Hop[]) {
  const { exchanges, faults, ledger } = evidence;
  const written = new Set(ledger.transfers.map(({ ref }) => ref));
  const tags = hops.flatMap(({ copies }) => copies.flatMap(({ screen }) => screen?.tags ?? []));
  const shownAs = (name: string): string[] => [
    ...new Set(tags.filter((tag) => tag.name === name).map(({ fields }) => fields.ref ?? '')),
  ];
  const got = (hop: Hop, name: string): boolean => hop.copies.some(({ screen }) => screen?.name === name);
  const ofInstances = (kind: Fault['kind']): Fault[] =>
    faults.filter((fault) => fault.kind === kind && typeof fault.target === 'number');
  const hitting = (kind: Fault['kind']): number => ofInstances(kind).filter(({ writes }) => writes?.length).length;
  const stalls = faults.filter(({ target }) => target === 'harness');
  return {
    callers: new Set(exchanges.map(({ phone }) => phone)).size,
    hops: hops.length,
    requests: exchanges.length,
    'hops with copies to compare': hops.filter((hop) => storedReplies(hop).length > 1).length,
    'copies after a later hop': hops.flatMap(({ copies, later }) =>
      copies.filter(({ sentAt }) => later.some((hop) => hop.some((other) => other.sentAt < sentAt))),
    ).length,
    'dialogues resumed': hops.filter((hop) => hop.answered?.name === 'offer' && hop.entry === '1' && !got(hop, 'menu'))
      .length,
    'balances read': hops.filter((hop) => got(hop, 'balance')).length,
    'hops told "unavailable"': hops.filter((hop) => got(hop, 'unavailable')).length,
    'transfers in the ledger': ledger.transfers.length,
    'transfers acknowledged': shownAs('sent').length,
    'transfers shown as failed': shownAs('failed').length,
    'transfers shown as unknown': shownAs('unknown').length,
    'unknown, and in the ledger': shownAs('unknown').filter((ref) => written.has(ref)).length,
    'written, and a copy told "unavailable"': countTurnedAway(hops, ledger),
    kills: ofInstances('kill').length,
    'kills inside a write': hitting('kill'),
    pauses: ofInstances('pause').length,
    'pauses inside a write': hitting('pause'),
    'store faults': faults.filter(({ target }) => target === 'postgres' || target === 'redis').length,
    'slowest live reply, ms': toLiveInstances(evidence).reduce(
      (slowest, { sentAt, endedAt }) => Math.max(slowest, endedAt - sentAt),
      0,
    ),
    'late only by stalls': pastDeadline(evidence).filter(({ isExcused }) => isExcused).length,
    'harness stalls, ms': stalls.reduce((sum, { from, to }) => sum + to - from, 0),
  };
}

/** A run in which little happened breaks no rule, and proves nothing. */
export function* checkSubstance({ terms, faults, exchanges }: Evidence, counts: Counts): Iterable<Violation> {
  const rule = 'vacuous run';
  const someFaults = Math.min(terms.kills, 1);
  const least: [keyof Counts, number][] = [
    ['hops', terms.hops],
    ['transfers acknowledged', Math.ceil(terms.hops / 30)],
    ['hops with copies to compare', Math.ceil(terms.hops / 30)],
    ['copies after a later hop', 1],
    ['dialogues resumed', 1],
    ['balances read', 1],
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
