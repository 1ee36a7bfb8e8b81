import { describe, expect, test } from 'vitest';
import { check } from '../../chaos/checker/check.js';
import type { DurableRun, Entry, Exchange, Fault } from '../../chaos/checker/evidence.js';
import { about, broken, dialogue, evidence, type Run, TRANSFER, UNCONFIRMED, upToConfirm, yes } from './evidence.js';

const PROMISE = 'We have your request. Its result comes by SMS.';
const text = (name: string): string => about(name, 'd');
const [PAID, SENT, REFUNDED] = [text('paid'), text('sent'), text('refunded')];

const ALONE: Entry = {
  ...TRANSFER,
  ref: 'd',
  step: 'transfer',
  service: 'transferDurablePlain',
  dedupe: false,
  timeoutMs: 1000,
  receipt: 1,
};
const KEYED: Entry = { ...ALONE, service: 'transferDurableKeyed', dedupe: true };
const OWN: Entry = { ...ALONE, service: 'transferDurableOwnKeyPlain' };
const DEBIT: Entry = { ...ALONE, step: 'debit', service: 'debitDurablePlain' };
const CREDIT: Entry = { ...DEBIT, step: 'credit', key: 'c', receipt: 2, debit: 1 };
const REFUND: Entry = { ...CREDIT, step: 'refund' };
const LISTED = [{ service: ALONE.service, key: 'k', state: 'unknown', input: { ref: 'd' } }];

const ran = (entry: Entry, ms = 900, isDone = true): DurableRun => ({
  ...entry,
  at: 500,
  answer: { at: 500 + ms, isDone },
});
const shown = (reply: string, more?: Partial<Exchange>): Exchange =>
  yes(reply, { saw: `${text('confirm')}\n1. Yes\n2. No`, ...more });
const statuses = (...all: string[]) => all.map((status) => ({ phone: '1', status }));
const queued = (...ids: string[]): Run => ({
  listedSms: ids.map((detail) => ({ phone: '1', status: 'accepted', detail })),
});

/** A caller who was promised an SMS, and was sent these. */
const promised = (entries: Entry[], texts: string[], more: Run = {}): Run => ({
  ref: 'd',
  rest: [shown(PROMISE)],
  transfers: [],
  entries,
  runs: entries.slice(0, 1).map((entry) => ran(entry)),
  messages: texts.map((text, index) => ({ id: `m${index}`, phone: '1', text })),
  listedSms: statuses(...texts.map(() => 'accepted')),
  ...more,
});
const secondTry = (reply: string): Exchange[] => [
  shown(PROMISE),
  ...dialogue('t', 1000, [
    ...upToConfirm('d-2'),
    ['1', `Last time: ${PROMISE}\nDo it again?\n1. Yes\n2. No`],
    ['1', reply],
  ]),
];

const judge = (cases: [name: string, rules: string[], run: Run][]): void =>
  test.each(cases)('%s: %j', (_, rules, run) => expect(broken(run)).toEqual(rules));

describe('a durable write', () => {
  const rest = secondTry(about('sent', 'd-2'));
  const late = { rest: [shown(UNCONFIRMED)], runs: [ran(ALONE, 1500)] };
  const during = (kind: Fault['kind'], target: Fault['target']): Fault[] => [{ kind, target, from: 1900, to: 2100 }];

  judge([
    ['run again', ['run twice'], promised([ALONE], [PAID], { runs: [ran(ALONE, 9, false), ran(ALONE)] })],
    ['idempotent, and run again', [], promised([KEYED], [PAID], { runs: [ran(KEYED), ran(KEYED)] })],
    [
      'idempotent, and run under another key',
      ['run twice'],
      promised([KEYED], [PAID], { runs: [ran({ ...KEYED, key: 'k2' }, 9, false), ran(KEYED)] }),
    ],
    ['run with no yes', ['run twice'], promised([], [], { rest: [], runs: [ran(ALONE, 9, false)] })],
    ['with its own key, and one row for two tries', [], promised([OWN], [PAID], { rest })],
    [
      'with its own key, run for each try',
      ['run twice'],
      promised([OWN], [PAID], { rest, runs: [ran(OWN), ran(OWN)] }),
    ],
    [
      'with its own key, run again after a refusal',
      [],
      promised([OWN], [text('declined')], { rest, runs: [ran(OWN, 9, false), ran(OWN)] }),
    ],
    ['with nothing after its debit', ['debit left hanging', 'SMS never came'], promised([DEBIT], [UNCONFIRMED])],
    ['with nothing after its debit, but listed', [], promised([DEBIT], [UNCONFIRMED], { unsettled: LISTED })],
    ['late, and told', [], promised([ALONE], [PAID], late)],
    ['late, and never told', ['late result lost'], promised([ALONE], [], late)],
    ['late, and still unknown', ['late result lost'], promised([ALONE], [], { ...late, unsettled: LISTED })],
    [
      'late and unknown while Redis was down',
      ['late result lost'],
      promised([ALONE], [], { ...late, unsettled: LISTED, faults: during('kill', 'redis') }),
    ],
    [
      'late and unknown while PostgreSQL was down',
      [],
      promised([ALONE], [], { ...late, unsettled: LISTED, faults: during('restart', 'postgres') }),
    ],
  ]);
});

describe('a promised SMS', () => {
  judge([
    ['with the durable text', [], promised([ALONE], [PAID])],
    ['with the failure', [], promised([], [text('declined')])],
    ['with the last screen of a chain', [], promised([DEBIT, REFUND], [REFUNDED])],
    ['with the doubt, and then the result', [], promised([ALONE], [UNCONFIRMED, PAID])],
    ['with the doubt, for a listed write', [], promised([ALONE], [text('doubted')], { unsettled: LISTED })],
    ['missing', ['SMS never came'], promised([ALONE], [])],
    ['missing, though the write is listed', ['SMS never came'], promised([ALONE], [], { unsettled: LISTED })],
    ['with only the doubt, for a settled write', ['SMS never came'], promised([ALONE], [UNCONFIRMED])],
    ['missing, and listed as unknown', [], promised([ALONE], [], { listedSms: statuses('unknown') })],
    ['missing, and rejected', ['SMS never came'], promised([ALONE], [], { listedSms: statuses('rejected') })],
    [
      'with only the doubt, which is the one that is listed as unknown',
      ['SMS never came'],
      promised([ALONE], [UNCONFIRMED], { listedSms: statuses('unknown') }),
    ],
    ['still queued', ['never settled', 'SMS never came'], promised([ALONE], [], { listedSms: statuses('queued') })],
    [
      'for one of two tries',
      ['SMS never came'],
      promised([ALONE, { ...ALONE, key: 'k2' }], [PAID], { rest: secondTry(PROMISE) }),
    ],
    [
      'for each of two tries',
      [],
      promised([ALONE, { ...ALONE, key: 'k2' }], [PAID, PAID], { rest: secondTry(PROMISE) }),
    ],
    ['with the result twice', ['SMS twice'], promised([ALONE], [PAID, PAID])],
    ['with the doubt twice', ['SMS twice'], promised([ALONE], [UNCONFIRMED, UNCONFIRMED, PAID])],
    [
      'with the doubt queued last',
      ['doubt after the result'],
      promised([ALONE], [PAID, UNCONFIRMED], queued('m1', 'm0')),
    ],
    [
      'with the doubt queued first, and sent last',
      ['SMS overtaken'],
      promised([ALONE], [PAID, UNCONFIRMED], queued('m0', 'm1')),
    ],
    ['of success, after a refund', ['untrue SMS'], promised([DEBIT, REFUND], [SENT])],
    ['of success, with no charge', ['untrue SMS'], promised([], [PAID])],
    ['of a refund, after a credit', ['untrue SMS'], promised([DEBIT, CREDIT], [REFUNDED])],
    [
      'of failure, while the debit stands',
      ['untrue SMS'],
      promised([DEBIT], [text('declined')], { unsettled: LISTED }),
    ],
    ['with the durable text, though a write followed', ['wrong SMS text'], promised([DEBIT, CREDIT], [PAID])],
    ['with the screen, though no write followed', ['wrong SMS text'], promised([ALONE], [SENT])],
  ]);
});

describe('an SMS that was not promised', () => {
  const hangUp = shown('', { hangUp: true, turn: 6, reply: { status: 200, body: '', text: '', end: true } });

  judge([
    ['to a caller who saw the result', ['needless SMS'], promised([ALONE], [PAID], { rest: [shown(SENT)] })],
    ['to a caller who had hung up', [], promised([ALONE], [PAID], { rest: [shown(SENT), hangUp] })],
    ['to a caller who saw the doubt', [], promised([ALONE], [PAID], { rest: [shown(UNCONFIRMED)] })],
    ['in words that the app lacks', ['strange SMS'], promised([ALONE], [PAID, 'undefined'])],
    ['of another order', ['strange SMS'], promised([ALONE], [PAID, about('paid', 'd9')])],
    ['after a write that is not durable', ['strange SMS'], { messages: [{ id: 'm0', phone: '1', text: UNCONFIRMED }] }],
  ]);
});

test.each([
  'durable orders that ended within their hop',
  'durable orders promised an SMS',
  'durable runs that overran and then finished',
  'durable debits refunded',
  'durable writes run again',
  'orders with their own key, agreed to again',
  'kills inside a durable write',
  'results by SMS',
  'results by SMS after a doubt',
  'refunds told by SMS',
  'SMS listed as unknown',
])('a long run is vacuous with no %s', (name) => {
  const run = evidence({});
  const { violations } = check({ ...run, terms: { ...run.terms, hops: 10_000 } });
  expect(violations).toContainEqual({ rule: 'vacuous run', detail: expect.stringContaining(`${name}: 0,`) });
});
