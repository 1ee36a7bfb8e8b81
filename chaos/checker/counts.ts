import { chainsOf } from './chains.js';
import { type Consent, orderOf, orderShown } from './consents.js';
import { countDurable, type DurableOrder } from './durable.js';
import type { Evidence, Fault, Mishap } from './evidence.js';
import { groupBy, type Hop, storedReplies } from './hops.js';
import { crossesLoss, lossesOf } from './losses.js';
import { chargesOf, countTurnedAway } from './money.js';
import { pastDeadline, type Slip, toLiveInstances } from './replies.js';
import { countSms } from './sms.js';

export type Counts = ReturnType<typeof count>;

export function count(
  evidence: Evidence,
  hops: readonly Hop[],
  consents: readonly Consent[],
  slips: readonly Slip[],
  durable: readonly DurableOrder[],
) {
  const { exchanges, faults, ledger } = evidence;
  const charges = groupBy(chargesOf(evidence), orderOf);
  const tags = hops.flatMap(({ copies }) => copies.flatMap(({ screen }) => screen?.tags ?? []));
  const shownAs = (name: string): string[] => [...new Set(tags.filter((tag) => tag.name === name).map(orderShown))];
  const openAcross = (...kinds: Fault['kind'][]): number => {
    const losses = lossesOf(faults).filter(({ kind }) => kinds.includes(kind));
    const crossing = hops.filter((hop) => hop.copies.some(({ endedAt }) => crossesLoss(hop, endedAt, losses)));
    return new Set(crossing.map(({ copies }) => copies[0]?.session)).size;
  };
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
    'payments acknowledged': shownAs('sent').length,
    'payments shown as failed': shownAs('failed').length,
    'payments shown as unknown': shownAs('unknown').length,
    'unknown, and charged': shownAs('unknown').filter((order) => charges.has(order)).length,
    'charged, and a copy turned away': countTurnedAway(evidence, consents),
    ...countChains(evidence, consents),
    ...countDurable(evidence, durable),
    ...countSms(evidence, durable),
    'orders typed again': new Set(hops.filter(isSecondTry).map(({ answered }) => answered?.fields.ref)).size,
    'asked "Do it again?"': hops.filter(({ answered }) => answered?.name === 'again').length,
    'orders charged again': [...charges.values()].filter((rows) => rows.length > 1).length,
    'dialogues open across an emptied Redis': openAcross('kill', 'restart'),
    'dialogues open across a failover': openAcross('failover'),
    'screens excused by those': slips.filter(({ isExcused }) => isExcused).length,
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

function isSecondTry({ answered, entry }: Hop): boolean {
  return answered?.name === 'confirm' && entry === answered.keys.yes && answered.fields.ref?.endsWith('-2') === true;
}

function countChains(evidence: Evidence, consents: readonly Consent[]) {
  const { exchanges, faults, provider, unsettled } = evidence;
  const chains = chainsOf(evidence);
  const endedBy = (step: string): number => chains.filter(({ sequels }) => sequels[0]?.step === step).length;
  const mishaps = (...kinds: Mishap['kind'][]): Mishap[] => provider.mishaps.filter(({ kind }) => kinds.includes(kind));

  const byPhone = groupBy(exchanges, ({ phone }) => phone);
  const isLastWord = ({ hop: { phone, copies } }: Consent): boolean =>
    copies.length === 1 && (byPhone.get(phone) ?? []).every(({ sentAt }) => sentAt <= (copies[0]?.sentAt ?? 0));
  const lastWords = consents.filter(isLastWord);
  const abandoned = new Set(lastWords.map(({ order }) => order));
  const killedIn = new Set(faults.flatMap(({ kind, writes = [] }) => (kind === 'kill' ? writes : [])));
  return {
    debits: chains.length,
    'debits credited': endedBy('credit'),
    'debits refunded': endedBy('refund'),
    'debits with neither, and listed': chains.filter(({ sequels, isListed }) => isListed && !sequels.length).length,
    'writes listed as unsettled': unsettled.length,
    'provider replies lost after the commit': mishaps('reset', 'hung', 'late').length,
    'provider requests dropped': mishaps('dropped').length,
    'credits refused': mishaps('refused').filter(({ step }) => step === 'credit').length,
    'reads that hung or failed': mishaps('read hung', 'read failed').length,
    'look-ups answered': mishaps('found', 'fenced').length,
    'debits of callers who never came back': chains.filter(({ debit }) => abandoned.has(orderOf(debit))).length,
    'callers who never came back from a kill': lastWords.filter(({ attempt }) => killedIn.has(attempt)).length,
  };
}
