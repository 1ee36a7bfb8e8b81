import { amount, number, provide, text } from 'starhash';
import { openApi } from 'starhash/openapi';
import {
  ask,
  askPin,
  branch,
  call,
  cents,
  choices,
  confirm,
  end,
  fields,
  menu,
  money,
  orCrashes,
  PIN,
  pin,
  record,
  replies,
  show,
  shows,
  sound,
  world,
  writes,
  wrote,
} from './kit.js';

const json = (schema) => ({ content: { 'application/json': { schema } } });
const object = (properties, ...optional) => ({
  type: 'object',
  properties,
  required: Object.keys(properties).filter((key) => !optional.includes(key)),
  additionalProperties: false,
});
const PUPIL_ID = { type: 'integer', minimum: 1000, maximum: 99_999 };

const school = await openApi('school', {
  openapi: '3.1.0',
  info: { title: 'School fees', version: '1.4.2' },
  servers: [{ url: 'https://school.example/v1' }],
  paths: {
    '/pupils/{id}': {
      get: {
        operationId: 'getPupil',
        parameters: [{ name: 'id', in: 'path', required: true, schema: PUPIL_ID }],
        responses: {
          200: {
            description: 'The pupil',
            ...json(
              object({
                status: { type: 'string', enum: ['enrolled', 'suspended', 'transferred', 'graduated'] },
                level: { type: 'string', enum: ['primary', 'junior', 'senior'] },
              }),
            ),
          },
        },
      },
    },
    '/payments': {
      post: {
        operationId: 'pay',
        requestBody: {
          required: true,
          ...json(
            object(
              {
                pupil: PUPIL_ID,
                pesewas: { type: 'integer', minimum: 500, maximum: 400_000 },
                purpose: { type: 'string', enum: ['tuition', 'meals', 'transport'] },
                memo: { type: 'string', maxLength: 18 },
              },
              'memo',
            ),
          ),
        },
        responses: {
          201: {
            description: 'The receipt',
            ...json(object({ receipt: { type: 'string', maxLength: 24, examples: ['SF/2026/T2/0000731904'] } })),
          },
        },
      },
    },
  },
});
const getPupil = school.operation('getPupil');
const pay = school.operation('pay');

// On the test phone these take the network's place. `request` still holds each input to the document.
const standIns = [
  provide(getPupil, async (input) => {
    await school.request('getPupil', input);
    return { status: 200, headers: {}, payload: world.replies.getPupil ?? { status: 'enrolled', level: 'primary' } };
  }),
  provide(pay, async (input) => {
    await school.request('pay', input);
    record(input.body);
    return { status: 201, headers: {}, payload: { receipt: 'SF/2026/T2/0000731904' } };
  }),
];

const hasStatus =
  (...statuses) =>
  ({ pupil }) =>
    statuses.includes(pupil.payload.status);
const finding = (done) =>
  call(getPupil, { input: ({ id }) => ({ params: { id } }), save: 'pupil', done, failed: 'closed' });
const askId = (min) => ask('Pupil number', { parse: number({ min, max: 99_999 }), save: 'id', next: 'find' });
const LEVELS = { primary: 'Primary', junior: 'Junior High', senior: 'Senior High' };
const purposes = (levels, labels) =>
  menu(({ pupil }) => `${levels[pupil.payload.level]}. Pay for`, choices('purpose', 'sum', labels));
const askSum = (max) => ask('Enter amount', { parse: amount({ min: 5, max }), save: 'sum', next: 'wantsMemo' });
const askMemo = (max) => ask('Enter a memo', { parse: text({ max }), save: 'memo', next: 'confirm' });
const paying = (toPesewas) =>
  call(pay, {
    needsPin: true,
    input: ({ id, sum, purpose, memo }) => ({
      body: { pupil: id, pesewas: toPesewas(sum), purpose: purpose.toLowerCase(), ...(memo && { memo }) },
    }),
    save: 'paid',
    done: 'paid',
    failed: 'sorry',
  });

const fees = sound(
  {
    id: 'fees',
    initial: 'id',
    states: {
      id: askId(1000),
      find: finding([{ when: hasStatus('enrolled', 'suspended'), next: 'purpose' }, 'left']),
      purpose: purposes(LEVELS, ['Tuition', 'Meals', 'Transport']),
      sum: askSum(4000),
      wantsMemo: menu('Memo', [
        { label: 'Skip', next: 'confirm' },
        { label: 'Add one', next: 'memo' },
      ]),
      memo: askMemo(18),
      confirm: confirm(({ sum, id }) => `Pay ${money(sum)} for pupil ${id}?`, { yes: 'pin', no: 'cancelled' }),
      pin: askPin(pin, { next: 'pay' }),
      pay: paying((sum) => Math.round(sum * 100)),
      paid: end(({ paid }) => `Paid. Receipt ${paid.payload.receipt}`),
      left: end('This pupil has left the school.'),
      cancelled: end('Cancelled.'),
      sorry: end('The payment did not work.'),
      closed: end('Please try again later.'),
    },
  },
  { connections: [school], standIns },
);

const isRefused = shows(/did not work/);
const feesBugs = [
  fees.bug('pesewas are not rounded, so some are no integer', {
    states: { pay: paying((sum) => sum * 100) },
    keys: ['4821', '1', '19.99', '1', '1', PIN],
    isReal: isRefused,
  }),
  fees.bug('the screen takes more than the document does', {
    states: { sum: askSum(5000) },
    keys: ['4821', '1', '4500', '1', '1', PIN],
    isReal: isRefused,
  }),
  fees.bug('a purpose that the document does not list', {
    states: { purpose: purposes(LEVELS, ['Tuition', 'Meals', 'Bus']) },
    keys: ['4821', '3', '100', '1', '1', PIN],
    isReal: isRefused,
  }),
  fees.bug('a memo longer than the document allows', {
    states: { memo: askMemo(20) },
    keys: ['4821', '1', '100', '2', 'Second term arrears', '1', PIN],
    isReal: isRefused,
  }),
  fees.bug('a pupil number that the path refuses reads as an outage', {
    states: { id: askId(1) },
    keys: ['482'],
    isReal: shows(/try again later/),
  }),
  fees.bug('the status "transferred" has no route', {
    states: {
      find: finding([
        { when: hasStatus('enrolled', 'suspended'), next: 'purpose' },
        { when: hasStatus('graduated'), next: 'left' },
      ]),
    },
    setUp: replies('getPupil', { status: 'transferred', level: 'junior' }),
    keys: ['4821'],
    isReal: ({ text }) => !text.includes('has left'),
  }),
  fees.bug('the level "senior" has no name', {
    states: { purpose: purposes({ primary: 'Primary', junior: 'Junior High' }, ['Tuition', 'Meals', 'Transport']) },
    setUp: replies('getPupil', { status: 'enrolled', level: 'senior' }),
    keys: ['4821'],
    isReal: shows(/undefined/),
  }),
];

const agreePlan = writes('agreePlan');
const TERM_FEE = {
  Day: [310, 310, 340, 340, 380, 380, 520, 520, 610],
  Boarding: [900, 900, 900, 950, 950, 950, 1200, 1200, 1350],
};
const siblingDiscount = (children) => Math.min(children - 1, 3) * 0.05;
const totalled = (table, discount) =>
  branch({
    next: 'parts',
    set: ({ kind, grade, children }) => ({ total: cents(table[kind][grade - 1] * (1 - discount(children))) }),
  });
const split = (share) => branch({ next: 'bursary', set: ({ total, parts }) => ({ each: share(total, parts) }) });
const roundedUp = (total, parts) => Math.ceil((total * 100) / parts) / 100;
const bursary = (when) =>
  branch([{ when: ({ children }) => children >= 6, next: 'mayApply' }, { when, next: 'mayApply' }, 'confirm']);

const plan = sound({
  id: 'plan',
  initial: 'kind',
  states: {
    kind: menu('Pay by instalments', choices('kind', 'grade', ['Day', 'Boarding'])),
    grade: ask('Class, 1 to 9', { parse: number({ max: 9 }), save: 'grade', next: 'children' }),
    children: ask('Your children at this school', { parse: number({ max: 10 }), save: 'children', next: 'total' }),
    total: totalled(TERM_FEE, siblingDiscount),
    parts: ask(({ total }) => `The term costs ${total}. In how many parts?`, {
      parse: number({ max: 6 }),
      save: 'parts',
      next: 'split',
    }),
    split: split(roundedUp),
    bursary: bursary(({ kind, grade }) => kind === 'Boarding' && grade >= 7),
    mayApply: show('You may apply for a bursary at the school office.', { next: 'confirm' }),
    confirm: confirm(({ parts, each }) => `Pay ${parts} times ${money(each)}?`, { yes: 'agree', no: 'parts' }),
    agree: call(agreePlan, { input: fields('total', 'parts', 'each'), done: 'agreed', failed: 'sorry' }),
    agreed: end('Your plan is agreed.'),
    sorry: end('That did not work.'),
  },
});

const BOARDING_BY_CLASS = { 0: 900, 1: 900, 2: 900, 3: 950, 5: 950, 6: 1200, 7: 1200, 8: 1350 };
const planBugs = [
  plan.bug('no boarding fee for class 5', {
    states: { total: totalled({ ...TERM_FEE, Boarding: BOARDING_BY_CLASS }, siblingDiscount) },
    keys: ['2', '5', '1'],
    isReal: orCrashes(shows(/NaN|null/)),
  }),
  plan.bug('the discount for exactly four children is off the end of its list', {
    states: { total: totalled(TERM_FEE, (children) => (children > 4 ? 0.15 : [0, 0.05, 0.1][children - 1])) },
    keys: ['1', '3', '4'],
    isReal: orCrashes(shows(/NaN|null/)),
  }),
  plan.bug('a bursary route compares with a label in the wrong case', {
    states: { bursary: bursary(({ kind, grade }) => kind === 'boarding' && grade >= 7) },
    keys: ['2', '8', '1', '3'],
    isReal: ({ text }) => !text.includes('bursary'),
  }),
  plan.bug('No records the plan as well', {
    states: {
      confirm: confirm(({ parts, each }) => `Pay ${parts} times ${money(each)}?`, {
        yes: 'agree',
        no: [{ when: ({ parts }) => parts < 4, next: 'parts' }, 'agree'],
      }),
    },
    keys: ['1', '3', '1', '4', '2'],
    isReal: wrote(({ parts }) => parts === 4),
  }),
  plan.bug('parts are rounded down, so the plan ends in arrears', {
    hard: true,
    states: { split: split((total, parts) => Math.floor(total / parts)) },
    keys: ['1', '3', '1', '3', '1'],
    isReal: wrote(({ total, parts, each }) => each * parts < total),
  }),
];

export const flows = [fees, plan];
export const bugs = [...feesBugs, ...planBugs];
