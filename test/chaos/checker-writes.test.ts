import { describe, expect, test } from 'vitest';
import { check } from '../../chaos/checker/check.js';
import type { Entry, Exchange, Fault, ListedWrite } from '../../chaos/checker/evidence.js';
import {
  about,
  broken,
  CONFIRM,
  dialogue,
  EXPIRED,
  evidence,
  exchange,
  type Run,
  SENT,
  type Step,
  TRANSFER,
  UNCONFIRMED,
  upToConfirm,
  yes,
} from './evidence.js';

type Case = [name: string, rules: string[], run: Run];

const judge = (cases: Case[]): void =>
  test.each(cases)('%s: %j', (_, rules, run) => expect(broken(run)).toEqual(rules));

const DEBIT: Entry = { ...TRANSFER, step: 'debit', service: 'debitPlain', dedupe: false, receipt: 1 };
const CREDIT: Entry = { ...DEBIT, step: 'credit', key: 'c', receipt: 2, debit: 1 };
const REFUND: Entry = { ...DEBIT, step: 'refund', key: 'f', receipt: 3, debit: 1 };
const chain = (entries: Entry[], more: Run = {}): Run => ({
  rest: [yes(UNCONFIRMED)],
  transfers: [],
  entries,
  ...more,
});

describe('a chain', () => {
  const asked: Entry = { ...DEBIT, service: 'debitPlainWithLookUp' };
  const listed = (more: Partial<ListedWrite> = {}): ListedWrite => ({
    service: 'debitPlain',
    key: 'k',
    state: 'unknown',
    ...more,
  });
  const stranded = [listed({ service: asked.service, state: 'stranded' })];

  judge([
    ['credited', [], chain([DEBIT, CREDIT], { rest: [yes(SENT)] })],
    ['refunded', [], chain([DEBIT, REFUND], { rest: [yes(about('refunded'))] })],
    ['with its debit listed', [], chain([DEBIT], { unsettled: [listed()] })],
    ['with its credit listed', [], chain([DEBIT], { unsettled: [listed({ key: 'c', input: { debit: 1 } })] })],
    ['with only a debit', ['debit left hanging'], chain([DEBIT])],
    ['with another write listed', ['debit left hanging'], chain([DEBIT], { unsettled: [listed({ key: 'other' })] })],
    [
      'with both ends, though listed',
      ['credited and refunded'],
      chain([DEBIT, CREDIT, REFUND], { unsettled: [listed()] }),
    ],
    ['credited twice', ['written twice'], chain([DEBIT, CREDIT, CREDIT])],
    ['refunded twice', ['written twice'], chain([DEBIT, REFUND, REFUND])],
    ['with only a refund', ['no debit'], chain([REFUND])],
    ['credited with another amount', ['no debit'], chain([DEBIT, { ...CREDIT, amount: 6 }])],
    ['begun with no yes', ['never confirmed'], chain([DEBIT, CREDIT], { rest: [] })],
    ['shown as sent, but refunded', ['acknowledged but lost'], chain([DEBIT, REFUND], { rest: [yes(SENT)] })],
    [
      'shown as refunded, but credited',
      ['acknowledged but lost'],
      chain([DEBIT, CREDIT], { rest: [yes(about('refunded'))] }),
    ],
    [
      'shown as failed after its debit',
      ['denied but written'],
      chain([DEBIT], { rest: [yes(about('failed'))], unsettled: [listed()] }),
    ],
    [
      'unknown in spite of a look-up',
      ['never settled'],
      chain([], { transfers: [TRANSFER], unsettled: [listed({ service: asked.service })] }),
    ],
    ['still running', ['never settled'], chain([DEBIT], { unsettled: [listed({ state: 'running' })] })],
    ['listed although it could go on', ['not carried on'], chain([asked], { unsettled: stranded })],
    [
      'listed because its refund failed',
      [],
      chain([asked], { unsettled: stranded, mishaps: [{ ...REFUND, kind: 'fenced' }] }),
    ],
    [
      'with everything listed',
      ['too much unsettled'],
      chain([DEBIT, CREDIT], { unsettled: [listed(), listed({ key: 'c' })] }),
    ],
  ]);
});

describe('an order that is typed again', () => {
  const AGAIN = 'Do it again?\n1. Yes\n2. No';
  const MAYBE = 'Your last request may have gone through. Check before you repeat it.';
  const sentAgain: Step = ['1', about('sent', 'r-2')];
  const asks = (news: string): Step => ['1', `${news}\n${AGAIN}`];
  const twice = (menu: string, ...steps: Step[]): Run => ({
    rest: [yes(SENT), ...dialogue('t', 1000, [...upToConfirm('r-2', menu), ...steps])],
    transfers: [TRANSFER, { ...TRANSFER, key: 'k2' }],
  });
  const once = { transfers: [TRANSFER] };
  const no: Step = ['2', 'Thank you. Goodbye.'];

  judge([
    ['after its result and a yes', [], twice('@1 menu', asks(`Last time: ${SENT}`), sentAgain)],
    ['after a warning and a yes', [], twice('@1 menu', asks(MAYBE), sentAgain)],
    ['after news above the menu', [], twice(`Last time: ${SENT}\n@1 menu`, sentAgain)],
    ['and called off', [], { ...twice('@1 menu', asks(MAYBE), no), ...once }],
    ['with no word of the first', ['paid again unawares'], twice('@1 menu', sentAgain)],
    [
      'after news of another order',
      ['paid again unawares'],
      twice(`Last time: ${about('unknown', 'q')}\n@1 menu`, sentAgain),
    ],
    ['after a question with no news', ['paid again unawares'], twice('@1 menu', ['1', AGAIN], sentAgain)],
    ['and paid in spite of a no', ['written twice'], twice('@1 menu', asks(MAYBE), no)],
    [
      'under the same key',
      ['written twice'],
      { ...twice('@1 menu', asks(MAYBE), sentAgain), transfers: [TRANSFER, TRANSFER] },
    ],
    [
      'and shown as sent with no second row',
      ['acknowledged but lost'],
      { ...twice('@1 menu', asks(MAYBE), sentAgain), ...once },
    ],
    [
      'and shown as failed with a second row',
      ['denied but written'],
      twice('@1 menu', asks(MAYBE), ['1', about('failed', 'r-2')]),
    ],
    [
      'after the first failed',
      [],
      { ...once, rest: [yes(about('failed')), ...dialogue('t', 1000, [...upToConfirm('r-2'), sentAgain])] },
    ],
  ]);
});

describe('when Redis loses sessions', () => {
  const loss = (kind: Fault['kind'], from = 450, target: Fault['target'] = 'redis'): Fault[] => [
    { kind, target, from, to: from + 20 },
  ];
  const faults = loss('failover');
  const unpaid = (...rest: Exchange[]): Run => ({ rest, transfers: [], faults });
  const outOfStep = yes('@1 amount ref=r to=2');
  const resumed = dialogue('t', 1000, [
    ['', '1. Continue\n2. Start over'],
    ['1', CONFIRM],
    ['1', `Last time: ${SENT}`],
  ]);
  const askedAgain = `Please confirm again.\n${about('confirm')}\n3. Yes\n4. No`;
  const echo = yes(`Last time: ${SENT}`, { sentAt: 800, endedAt: 810 });

  judge([
    ['an open dialogue expires', [], { ...unpaid(yes(EXPIRED)), faults: loss('kill') }],
    ['an open dialogue is out of step', [], unpaid(outOfStep)],
    ['a resumed dialogue is told what it had done', [], { rest: [yes(SENT), ...resumed], faults }],
    ['it is told so with no loss', ['wrong screen'], { rest: [yes(SENT), ...resumed] }],
    [
      'a yes is asked for again, and given',
      [],
      { rest: [yes(askedAgain), exchange(6, '3', SENT, { saw: askedAgain })], faults },
    ],
    [
      'a row although the second answer was no',
      ['never confirmed'],
      { rest: [yes(askedAgain), exchange(6, '4', UNCONFIRMED, { saw: askedAgain })], faults },
    ],
    ['a later copy differs', [], { rest: [yes(SENT), echo], faults: loss('failover', 700) }],
    [
      'copies differed before',
      ['copies differ'],
      { rest: [yes(SENT), yes(about('unknown')), echo], faults: loss('failover', 700) },
    ],
    ['a dialogue was out of step before', ['wrong screen'], { ...unpaid(outOfStep), faults: loss('failover', 700) }],
    ['a dialogue that began later expires', ['session lost'], { ...unpaid(yes(EXPIRED)), faults: loss('kill', -100) }],
    ['it was only frozen', ['session lost'], { ...unpaid(yes(EXPIRED)), faults: loss('freeze') }],
    [
      'it was PostgreSQL that died',
      ['session lost'],
      { ...unpaid(yes(EXPIRED)), faults: loss('kill', 450, 'postgres') },
    ],
    ['a second row', ['written twice'], { transfers: [TRANSFER, { ...TRANSFER, key: 'k2' }], faults }],
    [
      'a row for another amount',
      ['never confirmed'],
      { rest: [yes(UNCONFIRMED)], transfers: [{ ...TRANSFER, amount: 1 }], faults },
    ],
    ['a "sent" with no row', ['acknowledged but lost'], unpaid(yes(SENT))],
    ['a row whose yes was told to dial again', ['denied but written'], { rest: [yes(EXPIRED)], faults }],
    ["another caller's screen", ["another's screen"], unpaid(yes('@2 menu'))],
  ]);
});

test('a caller never came back only if the yes was the last that was heard of them', () => {
  const faults: Fault[] = [{ kind: 'kill', target: 0, from: 505, to: 900, writes: ['r'] }];
  const leavers = (...rest: Exchange[]): number[] => {
    const { counts } = check(evidence(chain([DEBIT, CREDIT], { rest, faults })));
    return [counts['debits of callers who never came back'], counts['callers who never came back from a kill']];
  };
  const cut = yes('', { reply: undefined, error: 'ECONNRESET' });
  expect(leavers(cut)).toEqual([1, 1]);
  expect(leavers(cut, yes(SENT))).toEqual([0, 0]);
  expect(leavers(cut, exchange(0, '', '@1 menu', { session: 't', sentAt: 950 }))).toEqual([0, 0]);
});

test.each([
  'debits credited',
  'debits refunded',
  'provider replies lost after the commit',
  'provider requests dropped',
  'credits refused',
  'reads that hung or failed',
  'look-ups answered',
  'orders typed again',
  'asked "Do it again?"',
  'debits of callers who never came back',
  'callers who never came back from a kill',
  'dialogues open across an emptied Redis',
  'dialogues open across a failover',
])('a run is vacuous with no %s', (name) => {
  const detail = expect.stringContaining(`${name}: 0,`);
  expect(check(evidence({})).violations).toContainEqual({ rule: 'vacuous run', detail });
});
