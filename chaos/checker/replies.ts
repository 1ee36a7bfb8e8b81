import type { Evidence, Exchange, Violation } from './evidence.js';
import { groupBy, type Hop, storedReplies } from './hops.js';
import type { Screen } from './screen.js';

const BACK = '0';

/** The chaos app, told a second time: the screens that may follow an entry, and the field that the entry fills. */
function mayFollow({ name }: Screen, entry: string): { names: readonly string[]; fills?: string } | undefined {
  if (name === 'menu') return { names: entry === '5' ? ['balance', 'nobalance'] : ['ref'] };
  if (name === 'ref') return { names: ['to'], fills: 'ref' };
  if (name === 'to') return entry === BACK ? { names: ['ref'] } : { names: ['amount'], fills: 'to' };
  if (name === 'amount' && entry === BACK) return { names: ['to'] };
  if (name === 'amount') return /^\d+$/.test(entry) ? { names: ['confirm'], fills: 'amount' } : { names: ['amount'] };
  if (name === 'confirm' && entry === '1') return { names: ['sent', 'failed', 'unknown'] };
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

export function* checkScreens(hops: readonly Hop[], exchanges: readonly Exchange[]): Iterable<Violation> {
  const byPhone = groupBy(exchanges, ({ phone }) => phone);
  /** A hang-up or a redial may close a dialogue; nothing else in a run does. */
  const hadLeft = ({ phone, session, endedAt }: Exchange): boolean => {
    const sent = (byPhone.get(phone) ?? []).filter(({ sentAt }) => sentAt <= endedAt);
    const dialledAt = Math.min(...sent.filter((other) => other.session === session).map(({ sentAt }) => sentAt));
    return sent.some((other) => (other.session === session ? other.hangUp : other.sentAt > dialledAt && !other.turn));
  };

  for (const hop of hops) {
    const { label, phone, entry, answered } = hop;
    for (const copy of hop.copies) {
      const { screen, reply } = copy;
      if (!screen || !reply) continue;
      const detail = `${label} got ${JSON.stringify(reply.text)}`;
      if (screen.tags.some((tag) => tag.phone !== phone)) yield { rule: "another's screen", detail };
      if (screen.name === 'strange' || reply.status !== 200) yield { rule: 'strange reply', detail };
      if (screen.name === 'expired' && !hadLeft(copy)) yield { rule: 'session lost', detail };
    }

    const stored = storedReplies(hop);
    const bodies = [...new Set(stored.map(({ reply }) => reply?.body))];
    if (bodies.length > 1) yield { rule: 'copies differ', detail: `${label} got ${JSON.stringify(bodies)}` };
    const wrong = stored.find(({ screen }) => screen && !follows(answered, entry, screen));
    if (wrong) {
      const detail = `${label}: "${entry}" at ${answered?.name} got ${JSON.stringify(wrong.reply?.text)}`;
      yield { rule: 'wrong screen', detail };
    }
  }
}

/** The requests to an instance that was neither killed nor paused meanwhile. A store's fault excuses nothing. */
export function toLiveInstances({ exchanges, faults }: Evidence): Exchange[] {
  const outages = faults.filter(({ kind }) => kind === 'kill' || kind === 'pause');
  return exchanges.filter(
    ({ instance, sentAt, endedAt }) =>
      !outages.some(({ target, from, to }) => target === instance && from <= endedAt && to >= sentAt),
  );
}

export function* checkPunctuality(evidence: Evidence): Iterable<Violation> {
  const { faults, terms } = evidence;
  for (const { kind, target, from } of faults)
    if (kind === 'exit') yield { rule: 'instance died', detail: `instance ${target} ended unasked at ${from} ms` };

  const stalls = faults.filter(({ kind }) => kind === 'stall');
  const limit = terms.deadlineMs + terms.graceMs;
  for (const { session, turn, instance, sentAt, endedAt, reply, error } of toLiveInstances(evidence)) {
    const label = `${session} turn ${turn}, sent to instance ${instance} at ${sentAt} ms,`;
    if (!reply) yield { rule: 'no reply', detail: `${label} ended with ${error}` };
    else if (endedAt - sentAt > limit) {
      // While the harness stood still it could neither send the request nor see the reply.
      const stalled = stalls.reduce(
        (sum, { from, to }) => sum + Math.max(Math.min(to, endedAt) - Math.max(from, sentAt), 0),
        0,
      );
      if (endedAt - sentAt - stalled > limit)
        yield { rule: 'late reply', detail: `${label} took ${endedAt - sentAt} ms (${stalled} in the harness)` };
    }
  }
}
