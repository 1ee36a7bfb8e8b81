import { afterAll, expect, test } from 'vitest';
import { build } from '../../chaos/build.js';
import { CLOSED, checkLoans, checkSubstance, MUST_HAPPEN, TAKEN } from '../../chaos/loans/check-loans.js';
import { runLoanChaos } from '../../chaos/loans/run-loans.js';
import { tempFolder } from '../support/instance.js';
import { needing } from '../support/stores.js';

const DOUBT = 'We could not confirm your request. Please check before you try again.';
const NOT_TAKEN = 'Sorry, your request did not go through.';
const [PAID, DUE] = ['Your loan is paid out.', 'Your loan is due.'];

const said = (phone, agrees, ...read) => ({ phone, agrees, read });
const decided = (outcome, answers) => [
  { outcome, answers: Object.entries(answers).map(([phone, agrees]) => ({ phone, agrees })) },
];
const BOTH = [said('A', true, TAKEN), said('B', true, TAKEN)];
const SOUND = {
  ...{ ref: 'L1', members: ['A', 'B', 'C'], need: 2, isPledged: false, origin: 'started', isAcknowledged: true },
  ...{ openings: 1, pledges: [], payments: 1, closings: 1, state: 'finished', listed: [], waiting: [] },
  dialogues: BOTH,
  decisions: decided('agreed', { A: true, B: true }),
  messages: [PAID, DUE],
};
const UNPAID = { payments: 0, closings: 0, messages: [] };
const STUCK = { ...UNPAID, state: 'running' };
const UNDECIDED = { ...UNPAID, decisions: [] };
const CANCELLED = { ...UNDECIDED, state: 'cancelled', isCancelled: true };
const NEVER_BEGUN = { ...UNDECIDED, openings: 0, dialogues: [], state: undefined, isAcknowledged: false };
const UNANSWERED = {
  ...UNPAID,
  decisions: decided('unanswered', { A: true }),
  messages: ['Too few members answered.'],
};
const DIALLED = { origin: 'dialled', openings: 0, state: undefined };
const UNKNOWN = { state: 'unknown', outcome: 'unknown', service: 'payOut' };
const STRANDED = { state: 'stranded', outcome: 'failed', service: 'decide' };

test.each([
  [[], {}],
  [[], CANCELLED],
  [[], { ...NEVER_BEGUN, origin: 'rolled back' }],
  [[], { ...DIALLED, messages: [DOUBT, PAID, DUE] }],
  [[], { messages: [PAID], listedMessage: DUE }],
  [[], { ...STUCK, listed: [UNKNOWN] }],
  [[], { ...STUCK, listed: [{ ...STRANDED, error: 'the database system is shutting down' }] }],
  [[], { dialogues: [...BOTH, said('B', false, CLOSED), said('C', false, TAKEN)] }],
  [[], { ...UNANSWERED, dialogues: [BOTH[0], said('B', true, CLOSED)] }],
  [[], { ...NEVER_BEGUN, ...DIALLED, messages: [NOT_TAKEN] }],
  [['borrower told wrong'], { ...DIALLED, messages: [NOT_TAKEN, PAID, DUE] }],
  [['never ended'], { ...STUCK, payments: 1, listed: [{ ...UNKNOWN, service: 'sendSms' }] }],
  [['started twice'], { openings: 2 }],
  [['started though rolled back'], { origin: 'rolled back' }],
  [['ended twice'], { closings: 2 }],
  [['ended twice'], { decisions: [...SOUND.decisions, ...SOUND.decisions] }],
  [['ended twice'], { messages: [PAID, DUE, DUE] }],
  [['never ended'], { ...NEVER_BEGUN, isAcknowledged: true }],
  [['never ended'], { ...DIALLED, closings: 0, messages: [PAID] }],
  [['never ended'], { ...UNDECIDED, state: 'failed' }],
  [['waits for ever'], { waiting: [{ service: 'starhash.question' }] }],
  [['paid twice'], { payments: 2 }],
  [['paid unapproved'], { ...UNANSWERED, dialogues: [BOTH[0]], payments: 1 }],
  [['paid unapproved', 'answer made up'], { dialogues: [BOTH[0], said('B', undefined)] }],
  [['paid unapproved', 'answer made up'], { dialogues: [BOTH[0], said('B', true, CLOSED)] }],
  [['never ended', 'approved and forgotten'], STUCK],
  [['answered twice'], { dialogues: [...BOTH, BOTH[0]] }],
  [['answered twice'], { pledges: ['A', 'A'] }],
  [['answer made up'], { pledges: ['C'] }],
  [['answer changed'], { dialogues: [BOTH[0], said('B', true), said('B', false, TAKEN)] }],
  [['could not refuse'], { dialogues: [...BOTH, said('C', false, 'Lend L1?')] }],
  [['answer left out'], UNANSWERED],
  [['agreed with no pledge'], { isPledged: true, pledges: ['A'] }],
  [['miscounted'], { decisions: decided('agreed', { A: true }) }],
  [
    ['miscounted'],
    { ...UNPAID, dialogues: [], decisions: decided('refused', {}), messages: ['Your loan was refused.'] },
  ],
  [['cancelled and carried on'], { isCancelled: true }],
  [['cancelled and carried on'], { isCancelled: true, state: 'cancelled', closings: 0, messages: [PAID] }],
  [['cancelled unasked'], { ...CANCELLED, isCancelled: false }],
  [['left to an operator needlessly'], { ...STUCK, listed: [STRANDED] }],
  [['left to an operator needlessly'], { ...STUCK, listed: [{ ...UNKNOWN, state: 'held' }] }],
  [['borrower told wrong'], { messages: ['Your loan was refused.'] }],
  [['borrower told wrong'], { ...STUCK, listed: [UNKNOWN], messages: [PAID] }],
  [['borrower told wrong'], { messages: [DOUBT, PAID, DUE] }],
  [['borrower not told'], { messages: [PAID] }],
  [['borrower left in doubt'], { ...DIALLED, messages: [PAID, DUE, DOUBT] }],
])('the checker finds %j in case %#', (rules, change) => {
  expect(checkLoans([{ ...SOUND, ...change }]).map((line) => line.split(':')[0])).toEqual(rules);
});

test('a run is vacuous without any one of its events, with few loans paid, or with many left to an operator', () => {
  const counts = {
    loans: 10,
    paid: 1,
    'for an operator': 2,
    ...Object.fromEntries(MUST_HAPPEN.map((what) => [what, 1])),
  };
  expect(checkSubstance(counts)).toEqual([]);
  for (const what of ['paid', ...MUST_HAPPEN])
    expect(checkSubstance({ ...counts, [what]: 0 })).toEqual([`vacuous run: too few of "${what}"`]);
  expect(checkSubstance({ ...counts, 'for an operator': 3 })).toHaveLength(1);
});

needing('postgres')('loans under chaos', () => {
  let built;
  afterAll(() => built?.remove());

  test('each flow ends once, and no approved loan is paid twice or forgotten', { timeout: 600_000 }, async () => {
    built = await build();
    const run = (seed, loans) => runLoanChaos({ seed, loans, kills: 1, out: tempFolder(), entry: built.entry });
    let { violations, counts } = await run('ci', 50);
    // A run in which too little happened is made again, for longer, but never one that broke a rule.
    if (violations.length > 0 && violations.every((line) => line.startsWith('vacuous run')))
      ({ violations, counts } = await run('ci again', 200));
    expect(violations, JSON.stringify(counts)).toEqual([]);
  });
});
