import { type Consent, orderShown } from './consents.js';
import { type DurableOrder, lateResults, wasShown } from './durable.js';
import type { Entry, Evidence, ListedSms, Sms, Violation } from './evidence.js';
import { groupBy } from './hops.js';
import { hasOwnKey } from './money.js';
import { readScreen } from './screen.js';

type Meaning = 'sent' | 'refunded' | 'failed' | 'doubt';

/** `paid`, `declined` and `doubted` are the texts of the durable writes. The others are screens. */
const MEANINGS: Readonly<Record<string, Meaning>> = {
  paid: 'sent',
  sent: 'sent',
  refunded: 'refunded',
  declined: 'failed',
  failed: 'failed',
  doubted: 'doubt',
  unknown: 'doubt',
  unconfirmed: 'doubt',
};
const RESULT_SCREENS = ['sent', 'refunded', 'failed'];

interface Message extends Sms {
  readonly name: string;
  readonly meaning: Meaning | undefined;
  /** The framework's own words name none. */
  readonly order: string | undefined;
}

/** What one order's caller was sent. */
interface Inbox {
  /** Those that name the order, and the phone's that name none. */
  readonly messages: readonly Message[];
  readonly results: readonly Message[];
  /** How many more never came, and are listed as `unknown` for an operator. */
  readonly lost: number;
  /** The provider's ids for the phone's messages, the last to be queued first. */
  readonly queued: readonly (string | undefined)[];
  /** How many yeses of this phone a message that names no order could be for. */
  readonly yesesOfPhone: number;
}

export function isUnderWay({ status }: ListedSms): boolean {
  return status === 'queued' || status === 'sending';
}

function readMessage(sms: Sms): Message {
  const { name, tags } = readScreen(sms.text);
  return { ...sms, name, meaning: MEANINGS[name], order: tags[0] && orderShown(tags[0]) };
}

function inboxesOf({ provider, listedSms }: Evidence, orders: readonly DurableOrder[]): [DurableOrder, Inbox][] {
  const received = groupBy(provider.messages.map(readMessage), ({ phone }) => phone);
  const listed = groupBy(listedSms, ({ phone }) => phone);
  const ofPhone = groupBy(orders, ({ phone }) => phone);
  return orders.map((each) => {
    const all = received.get(each.phone) ?? [];
    const rows = (status: string): number => listed.get(each.phone)?.filter((row) => row.status === status).length ?? 0;
    const messages = all.filter(({ order, meaning }) => meaning && (order ?? each.order) === each.order);
    // An SMS whose reply was lost is `unknown` too, but it came, and so excuses nothing.
    const cameUnknown = Math.max(all.length - rows('accepted'), 0);
    const inbox = {
      messages,
      results: messages.filter(({ meaning }) => meaning !== 'doubt'),
      lost: Math.max(rows('unknown') - cameUnknown, 0),
      queued: listed.get(each.phone)?.map(({ detail }) => detail) ?? [],
      yesesOfPhone: ofPhone.get(each.phone)?.flatMap(({ yeses }) => yeses).length ?? 0,
    };
    return [each, inbox];
  });
}

export function* checkSms(evidence: Evidence, orders: readonly DurableOrder[]): Iterable<Violation> {
  const known = new Set(orders.flatMap(({ phone, order }) => [phone, `${phone} ${order}`]));
  for (const { phone, text, meaning, order } of evidence.provider.messages.map(readMessage))
    if (!meaning || !known.has(order ? `${phone} ${order}` : phone))
      yield { rule: 'strange SMS', detail: `${phone} got ${JSON.stringify(text)}` };
  for (const { phone, status } of evidence.listedSms.filter(isUnderWay))
    yield { rule: 'never settled', detail: `an SMS to ${phone} is still ${status}` };

  const sessionsHungUp = new Set(evidence.exchanges.flatMap(({ hangUp, session }) => (hangUp ? session : [])));
  for (const [order, inbox] of inboxesOf(evidence, orders)) {
    const broken = {
      'SMS never came': isSilent(order, inbox),
      'late result lost': missesLateResult(order, inbox, evidence),
      'SMS twice': isRepeated(order, inbox),
      'doubt after the result': endsInDoubt(inbox) && !wasOvertaken(inbox),
      'SMS overtaken': endsInDoubt(inbox) && wasOvertaken(inbox),
      'untrue SMS': isUntrue(order, inbox),
      'wrong SMS text': hasWrongText(order, inbox),
      'needless SMS': isNeedless(order, inbox, sessionsHungUp),
    };
    for (const [rule, isBroken] of Object.entries(broken)) if (isBroken) yield { rule, detail: describe(order, inbox) };
  }
}

/** Each promise needs its result. The doubt will do only while an operator has the order. */
function isSilent({ yeses, runs, listed }: DurableOrder, { messages, results, lost }: Inbox): boolean {
  const promises = yeses.filter((yes) => wasShown(yes, 'promised')).length;
  const owed = runs.some(hasOwnKey) ? Math.min(promises, 1) : promises;
  const doubts = messages.length - results.length;
  return owed > results.length + Math.min(doubts, listed.length) + lost;
}

/** A caller who read "We could not confirm" on a screen was promised nothing, but is told of a late result too. */
function missesLateResult(order: DurableOrder, { results, lost }: Inbox, evidence: Evidence): boolean {
  const { yeses, listed } = order;
  const wasTold = yeses.some((yes) => yes.wasReported || wasShown(yes, 'promised', ...RESULT_SCREENS));
  const isLate = lateResults(order, evidence).some(({ step }) => step === 'transfer');
  return isLate && !wasTold && listed.length + results.length + lost === 0;
}

function isRepeated({ yeses }: DurableOrder, { messages, results, yesesOfPhone }: Inbox): boolean {
  const doubts = messages.filter(({ meaning }) => meaning === 'doubt');
  const named = doubts.filter(({ order }) => order);
  return Math.max(results.length, named.length) > yeses.length || doubts.length > yesesOfPhone;
}

function endsInDoubt({ messages, results, yesesOfPhone }: Inbox): boolean {
  return yesesOfPhone === 1 && results.length > 0 && messages.at(-1)?.meaning === 'doubt';
}

/** The last message to come was not the last to be queued. */
function wasOvertaken({ messages, queued }: Inbox): boolean {
  const places = messages.map(({ id }) => queued.indexOf(id));
  return places.slice(0, -1).includes(0) || (places.at(-1) ?? 0) > 0;
}

function isUntrue({ yeses, runs, entries }: DurableOrder, { results }: Inbox): boolean {
  const rows = (...steps: Entry['step'][]): number => entries.filter(({ step }) => steps.includes(step)).length;
  const truths = {
    sent: rows('transfer', 'credit') * (runs.some(hasOwnKey) ? yeses.length : 1),
    refunded: rows('refund'),
    failed: yeses.length - rows('transfer', 'debit'),
  };
  // The same true words twice are another rule's.
  const claims = (meaning: string): number =>
    Math.min(results.filter((each) => each.meaning === meaning).length, yeses.length);
  return Object.entries(truths).some(([meaning, most]) => claims(meaning) > Math.max(most, 0));
}

/** The durable text stands for the flow's last screen, unless another write follows. */
function hasWrongText({ entries }: DurableOrder, { results }: Inbox): boolean {
  const hasSequel = entries.some(({ step }) => step === 'debit');
  return results.some(({ name }) => name === 'failed' || name === (hasSequel ? 'paid' : 'sent'));
}

/** Every copy of every yes got the result, in a dialogue that the gateway did not report as left. */
function isNeedless({ yeses }: DurableOrder, { messages }: Inbox, sessionsHungUp: ReadonlySet<string>): boolean {
  const sawResult = ({ hop }: Consent): boolean =>
    hop.copies.every(
      ({ screen, session }) => RESULT_SCREENS.includes(screen?.name ?? '') && !sessionsHungUp.has(session),
    );
  return messages.some(({ order }) => order) && yeses.length > 0 && yeses.every(sawResult);
}

function describe({ order, yeses, runs, entries, listed }: DurableOrder, { messages }: Inbox): string {
  const all = (items: readonly string[]): string => items.join(', ') || 'nothing';
  const screens = yeses.flatMap(({ hop }) => [...new Set(hop.copies.flatMap(({ screen }) => screen?.name ?? []))]);
  return [
    `${order}, by ${runs[0]?.service ?? 'a write that never ran'}`,
    `shown ${all(screens)}`,
    `sent ${all(messages.map(({ name }) => name))}`,
    `booked ${all(entries.map(({ step }) => step))}`,
    `listed ${all(listed.map(({ state }) => state))}`,
  ].join('; ');
}

export function countSms(evidence: Evidence, orders: readonly DurableOrder[]) {
  const messages = evidence.provider.messages.map(readMessage);
  const meaning = (...meanings: Meaning[]): number =>
    messages.filter((each) => each.meaning && meanings.includes(each.meaning)).length;
  const afterDoubt = inboxesOf(evidence, orders).filter(
    ([, inbox]) => inbox.messages[0]?.meaning === 'doubt' && inbox.results.length > 0,
  );
  return {
    'results by SMS': meaning('sent', 'refunded', 'failed'),
    'refunds told by SMS': meaning('refunded'),
    'doubts by SMS': meaning('doubt'),
    'results by SMS after a doubt': afterDoubt.length,
    'SMS listed as unknown': evidence.listedSms.filter(({ status }) => status === 'unknown').length,
  };
}
