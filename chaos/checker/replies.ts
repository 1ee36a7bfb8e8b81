import { orderShown } from './consents.js';
import type { Evidence, Exchange, Violation } from './evidence.js';
import { type Copy, groupBy, type Hop, storedReplies } from './hops.js';
import { crossesLoss, lossesOf } from './losses.js';
import { RESULTS, type Screen } from './screen.js';

const BACK = '0';

/** The chaos app, told a second time: the screens that may follow an entry, and the field that the entry fills. */
function mayFollow({ name, keys }: Screen, entry: string): { names: readonly string[]; fills?: string } | undefined {
  if (name === 'menu') return { names: entry === '9' ? ['balance', 'nobalance'] : ['ref'] };
  if (name === 'ref') return { names: ['to'], fills: 'ref' };
  if (name === 'to') return entry === BACK ? { names: ['ref'] } : { names: ['amount'], fills: 'to' };
  if (name === 'amount' && entry === BACK) return { names: ['to'] };
  if (name === 'amount') return /^\d+$/.test(entry) ? { names: ['confirm'], fills: 'amount' } : { names: ['amount'] };
  // The question comes a second time if the first outcome has been learnt meanwhile.
  if (entry === keys.yes) return { names: [...RESULTS, 'again'] };
  if (name === 'again') return { names: [] };
  if (name === 'confirm') return { names: [entry === BACK ? 'amount' : 'cancelled'] };
  // Back never crosses a write.
  if (name === 'sent') return { names: entry === BACK ? ['sent', 'menu'] : ['menu'] };
  return undefined;
}

function follows(answered: Screen | undefined, entry: string, { name, fields }: Screen): boolean {
  const next = answered && mayFollow(answered, entry);
  if (!next) return true;
  const known = { ...answered.fields, ...(next.fills && { [next.fills]: entry }) };
  return next.names.includes(name) && Object.entries(fields).every(([key, value]) => (known[key] ?? value) === value);
}

const orderAgreed = ({ phone, entry, answered }: Hop): string | undefined =>
  answered?.name === 'confirm' && entry === answered.keys.yes
    ? orderShown({ phone, fields: answered.fields })
    : undefined;

/** A yes that was cut off is told of the same order, which another dialogue has made before a copy took it over. */
function isToldOfOtherTry(hop: Hop, { screen, session, endedAt }: Copy, ofCaller: readonly Hop[] = []): boolean {
  const order = screen?.name === 'recalled' && orderAgreed(hop);
  const begunAt = Math.min(...hop.copies.map(({ sentAt }) => sentAt));
  const cameBetween = (copy: Copy): boolean =>
    copy.session !== session && copy.endedAt >= begunAt && copy.sentAt <= endedAt;
  return Boolean(order) && ofCaller.some((other) => orderAgreed(other) === order && other.copies.some(cameBetween));
}

/** A screen that breaks a rule. Only a loss of sessions in the middle of its dialogue can excuse it. */
export type Slip = Violation & { readonly isExcused?: boolean };

export function* checkScreens({ exchanges, faults }: Evidence, hops: readonly Hop[]): Iterable<Slip> {
  const losses = lossesOf(faults);
  const byPhone = groupBy(exchanges, ({ phone }) => phone);
  const hopsByPhone = groupBy(hops, ({ phone }) => phone);
  /** A hang-up or a redial may close a dialogue; nothing else but a loss does. */
  const hadLeft = ({ phone, session, endedAt }: Exchange): boolean => {
    const sent = (byPhone.get(phone) ?? []).filter(({ sentAt }) => sentAt <= endedAt);
    const dialledAt = Math.min(...sent.filter((other) => other.session === session).map(({ sentAt }) => sentAt));
    return sent.some((other) => (other.session === session ? other.hangUp : other.sentAt > dialledAt && !other.turn));
  };

  for (const hop of hops) {
    const { label, phone, entry, answered } = hop;
    const isAfterLoss = ({ endedAt }: Exchange): boolean => crossesLoss(hop, endedAt, losses);
    for (const copy of hop.copies) {
      const { screen, reply } = copy;
      if (!screen || !reply) continue;
      const detail = `${label} got ${JSON.stringify(reply.text)}`;
      if (screen.tags.some((tag) => tag.phone !== phone)) yield { rule: "another's screen", detail };
      if (screen.name === 'strange' || reply.status !== 200) yield { rule: 'strange reply', detail };
      if (screen.name === 'expired' && !hadLeft(copy))
        yield { rule: 'session lost', detail, isExcused: isAfterLoss(copy) };
    }

    const stored = storedReplies(hop);
    const beforeLoss = stored.filter((copy) => !isAfterLoss(copy));
    const bodies = bodiesOf(stored);
    if (bodies.length > 1) {
      const isExcused = bodiesOf(beforeLoss).length <= 1;
      yield { rule: 'copies differ', detail: `${label} got ${JSON.stringify(bodies)}`, isExcused };
    }
    const wrong = [...beforeLoss, ...stored].find(
      (copy) =>
        copy.screen && !follows(answered, entry, copy.screen) && !isToldOfOtherTry(hop, copy, hopsByPhone.get(phone)),
    );
    if (wrong) {
      const detail = `${label}: "${entry}" at ${answered?.name} got ${JSON.stringify(wrong.reply?.text)}`;
      yield { rule: 'wrong screen', detail, isExcused: isAfterLoss(wrong) };
    }
  }
}

function bodiesOf(copies: readonly Exchange[]): (string | undefined)[] {
  return [...new Set(copies.map(({ reply }) => reply?.body))];
}

/** The requests to an instance that was neither killed nor paused meanwhile. A store's fault excuses nothing. */
export function toLiveInstances({ exchanges, faults }: Evidence): Exchange[] {
  const outages = faults.filter(({ kind }) => kind === 'kill' || kind === 'pause');
  return exchanges.filter(
    ({ instance, sentAt, endedAt }) =>
      !outages.some(({ target, from, to }) => target === instance && from <= endedAt && to >= sentAt),
  );
}

/** The live instances' replies that came after the deadline, and how much of that was the machine's doing. */
export function pastDeadline(evidence: Evidence): (Exchange & { stalledMs: number; isExcused: boolean })[] {
  const limit = evidence.terms.deadlineMs + evidence.terms.graceMs;
  const stalls = groupBy(
    evidence.faults.filter(({ kind }) => kind === 'stall'),
    ({ target }) => target,
  );
  const slow = toLiveInstances(evidence).filter(({ reply, sentAt, endedAt }) => reply && endedAt - sentAt > limit);
  return slow.map((exchange) => {
    const { instance, sentAt, endedAt } = exchange;
    const lostBy = (target: string | number): number =>
      (stalls.get(target) ?? []).reduce(
        (sum, { from, to }) => sum + Math.max(Math.min(to, endedAt) - Math.max(from, sentAt), 0),
        0,
      );
    // The two often stall together, so a sum would forgive the same time twice.
    const stalledMs = Math.max(lostBy('harness'), lostBy(instance));
    return { ...exchange, stalledMs, isExcused: endedAt - sentAt - stalledMs <= limit };
  });
}

export function* checkPunctuality(evidence: Evidence): Iterable<Violation> {
  for (const { kind, target, from } of evidence.faults)
    if (kind === 'exit') yield { rule: 'instance died', detail: `instance ${target} ended unasked at ${from} ms` };

  const label = ({ session, turn, instance, sentAt }: Exchange): string =>
    `${session} turn ${turn}, sent to instance ${instance} at ${sentAt} ms,`;
  for (const exchange of toLiveInstances(evidence))
    if (!exchange.reply) yield { rule: 'no reply', detail: `${label(exchange)} ended with ${exchange.error}` };
  for (const late of pastDeadline(evidence)) {
    const detail = `${label(late)} took ${late.endedAt - late.sentAt} ms, ${late.stalledMs} of them stalled`;
    if (!late.isExcused) yield { rule: 'late reply', detail };
  }
}
