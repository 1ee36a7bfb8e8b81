import { amount, date, number } from 'starhash';
import {
  ask,
  askPin,
  branch,
  call,
  cents,
  choices,
  confirm,
  crashes,
  end,
  fields,
  list,
  losesReply,
  menu,
  money,
  orCrashes,
  PIN,
  pin,
  reads,
  refusesOnce,
  replies,
  show,
  shows,
  showsNoise,
  sound,
  writes,
  writesTwice,
  wrote,
} from './kit.js';
import { ageOn, PENSION_AGE } from './policy.js';

const disburse = writes('disburse', 'LN0000918273645');
const LARGE = 2500;
const LONG = 9;
const monthlyRate = (sum, months) => {
  if (sum >= LARGE) return months > LONG ? 0.025 : 0.03;
  return months > LONG ? 0.035 : 0.04;
};
const instalment = (sum, months, rate) => cents((sum * rate) / (1 - (1 + rate) ** -months));
const offered = (rateOf) =>
  branch({ next: 'review', set: ({ sum, months }) => ({ monthly: instalment(sum, months, rateOf(sum, months)) }) });
const isMinor = ({ born }, { now }) => ageOn(born, now) < 18;
const isRetired = ({ born }, { now }) => ageOn(born, now) >= PENSION_AGE;
const askBorn = (next) =>
  ask('Date of birth, like 31/1/1990', {
    parse: date({ order: 'DMY', min: '1930-01-01', max: '2020-12-31' }),
    save: 'born',
    next,
  });
const needsOfficer = ({ sum, months }) => sum > 4000 && months < 3;
const isStretched = ({ sum, months }) => sum > 4500 && months > 18;
const loanQuestion = ({ sum, months, monthly }) => `Borrow ${money(sum)} and pay ${monthly} a month for ${months}?`;

const apply = sound({
  id: 'apply',
  initial: 'born',
  states: {
    born: askBorn([{ when: isMinor, next: 'tooYoung' }, { when: isRetired, next: 'pension' }, 'sum']),
    pension: show('We take repayments from your pension.', { next: 'sum' }),
    sum: ask('How much?', { parse: amount({ min: 100, max: 5000, decimals: 0 }), save: 'sum', next: 'months' }),
    months: ask('For how many months?', { parse: number({ max: 24 }), save: 'months', next: 'offer' }),
    offer: offered(monthlyRate),
    review: branch([{ when: needsOfficer, next: 'officer' }, { when: isStretched, next: 'officer' }, 'confirm']),
    confirm: confirm(loanQuestion, { yes: 'pin', no: 'cancelled' }),
    pin: askPin(pin, { next: 'pay' }),
    pay: call(disburse, {
      needsPin: true,
      input: fields('sum', 'months', 'monthly'),
      save: 'reference',
      done: 'paid',
      failed: 'sorry',
    }),
    paid: end(({ reference }) => `Loan ${reference} is in your wallet.`),
    officer: end('Please see a loan officer for this loan.'),
    tooYoung: end('You must be 18 or older.'),
    cancelled: end('Cancelled.'),
    sorry: end('That did not work.'),
  },
});

const ADULT = '5/5/1988';
const RATE_BY_QUARTER = { 1: 0.04, 2: 0.04, 3: 0.04, 4: 0.035, 5: 0.035, 7: 0.03, 8: 0.03 };
const showsNoNumber = orCrashes(shows(/NaN|null/));
const applyBugs = [
  apply.bug('no rate for a middling sum over a middling term', {
    states: {
      offer: offered((sum, months) => {
        if (sum < 1000 || months <= 6) return 0.04;
        if (sum >= LARGE) return 0.03;
        if (months > 12) return 0.035;
      }),
    },
    keys: [ADULT, '1500', '9'],
    isReal: showsNoNumber,
  }),
  apply.bug('an interest-free offer divides by zero', {
    states: { offer: offered((sum, months) => (sum <= 500 && months === 3 ? 0 : monthlyRate(sum, months))) },
    keys: [ADULT, '400', '3'],
    isReal: showsNoNumber,
  }),
  apply.bug('the table of rates lacks the sixth quarter', {
    states: { offer: offered((_, months) => RATE_BY_QUARTER[Math.ceil(months / 3)]) },
    keys: [ADULT, '1500', '17'],
    isReal: showsNoNumber,
  }),
  apply.bug('no route in the year of the pension age', {
    states: {
      born: askBorn([
        { when: isMinor, next: 'tooYoung' },
        { when: ({ born }, { now }) => ageOn(born, now) > PENSION_AGE, next: 'pension' },
        { when: ({ born }, { now }) => ageOn(born, now) < PENSION_AGE, next: 'sum' },
      ]),
    },
    keys: ['1/1/1966'],
    isReal: ({ text }) => !text.includes('pension'),
  }),
  apply.bug('an async guard sends everyone to the officer', {
    states: {
      review: branch([
        { when: async (context) => needsOfficer(context), next: 'officer' },
        { when: isStretched, next: 'officer' },
        'confirm',
      ]),
    },
    keys: [ADULT, '500', '6'],
    isReal: orCrashes(shows(/officer/)),
  }),
  apply.bug('a second route to the officer stands behind a wider one', {
    states: {
      review: branch([
        { when: needsOfficer, next: 'officer' },
        { when: ({ months }) => months >= 3, next: 'confirm' },
        { when: isStretched, next: 'officer' },
        'confirm',
      ]),
    },
    keys: [ADULT, '4800', '20'],
    isReal: shows(/Borrow/),
  }),
  apply.bug('small, short loans skip the PIN', {
    states: {
      confirm: confirm(loanQuestion, {
        yes: [{ when: ({ sum, months }) => sum >= 200 && sum < 600 && months <= 2, next: 'pay' }, 'pin'],
        no: 'cancelled',
      }),
    },
    keys: [ADULT, '300', '2', '1'],
    isReal: crashes,
  }),
  apply.bug('age is counted by the year alone', {
    hard: true,
    states: {
      born: askBorn([
        {
          when: ({ born }, { now }) => new Date(now).getUTCFullYear() - Number(born.slice(0, 4)) < 18,
          next: 'tooYoung',
        },
        { when: isRetired, next: 'pension' },
        'sum',
      ]),
    },
    keys: ['1/11/2008'],
    isReal: shows(/How much/),
  }),
];

const loans = reads(
  'loans',
  [
    { id: 'LN0000918273645', owed: 840.3, monthly: 120.1, daysLate: 0 },
    { id: 'LN0000918279901', owed: 2310.75, monthly: 385.15, daysLate: 45 },
  ],
  [],
);
const collect = writes('collect');
const partSum = (parse) =>
  ask('Enter amount', {
    parse,
    validate: ({ loan }, { value }) => (value > loan.owed ? `You owe ${money(loan.owed)}.` : undefined),
    save: 'sum',
    next: 'confirm',
  });
const collecting = (routes) =>
  call(collect, {
    needsPin: true,
    input: ({ loan, sum }) => ({ loan: loan.id, sum }),
    done: [{ when: ({ loan, sum }) => sum === loan.owed, next: 'cleared' }, 'thanks'],
    failed: 'again',
    ...routes,
  });

const repay = sound({
  id: 'repay',
  initial: 'loan',
  states: {
    loan: list('Your loans', {
      from: loans,
      label: ({ id }) => id,
      empty: 'You have no loan.',
      save: 'loan',
      next: [{ when: ({ loan }) => loan.daysLate > 30, next: 'late' }, 'how'],
      failed: 'closed',
    }),
    late: show(({ loan }) => `This loan is ${loan.daysLate} days late.`, { next: 'how' }),
    how: menu('Repay', [
      { label: 'This month', next: 'confirm', set: ({ loan }) => ({ sum: loan.monthly }) },
      { label: 'Everything', next: 'confirm', set: ({ loan }) => ({ sum: loan.owed }) },
      { label: 'Another amount', next: 'sum' },
    ]),
    sum: partSum(amount({ min: 1, max: 5000 })),
    confirm: confirm(({ sum }) => `Repay ${money(sum)}?`, { yes: 'pin', no: 'how' }),
    pin: askPin(pin, { next: 'pay' }),
    pay: collecting(),
    again: confirm('We took nothing. Try again?', { yes: 'pay', no: 'closed' }),
    thanks: end(({ loan, sum }) => `Thank you. You now owe ${cents(loan.owed - sum)}.`),
    cleared: end('Your loan is paid off.'),
    closed: end('Please try again later.'),
  },
});

const repayBugs = [
  repay.bug('what is left is shown unrounded', {
    states: { thanks: end(({ loan, sum }) => `Thank you. You now owe ${loan.owed - sum}.`) },
    keys: ['1', '1', '1', PIN],
    isReal: showsNoise,
  }),
  repay.bug('an unknown outcome runs the write once more', {
    states: {
      pay: collecting({ unknown: [{ when: ({ retried }) => !retried, next: 'pay', set: { retried: true } }] }),
    },
    setUp: losesReply,
    keys: ['1', '1', '1', PIN, '1'],
    isReal: writesTwice,
  }),
  repay.bug('No at "Try again?" pays too', {
    states: { again: confirm('We took nothing. Try again?', { yes: 'pay', no: 'pay' }) },
    setUp: refusesOnce,
    keys: ['1', '1', '1', PIN, '2'],
    isReal: wrote(() => true),
  }),
  repay.bug('an async parser', {
    states: { sum: partSum(async (entry) => (Number(entry) >= 1 ? { value: Number(entry) } : { error: 'Too low.' })) },
    keys: ['1', '3', '50'],
    isReal: ({ text }) => !text.includes('Repay GHS 50.00'),
  }),
  repay.bug('the write is given a field that a loan lacks', {
    states: { pay: collecting({ input: ({ loan, sum }) => ({ loan: loan.id, sum: sum + loan.penalty }) }) },
    keys: ['1', '1', '1', PIN],
    isReal: orCrashes(wrote(({ sum }) => !Number.isFinite(sum))),
  }),
];

const openGoal = writes('openGoal');
const PER_YEAR = { Daily: 365, Weekly: 52, Monthly: 12 };
const planned = (count) =>
  branch({
    next: 'confirm',
    set: (context) => ({
      count: count(context),
      each: Math.ceil(((context.goal - context.start) * 100) / count(context)) / 100,
    }),
  });
const deposits = ({ every, months }) => Math.ceil((PER_YEAR[every] * months) / 12);
const askStart = ask('First deposit', {
  parse: amount({ min: 5, max: 20_000, decimals: 0 }),
  validate: ({ goal }, { value }) => (value >= goal ? 'That must be less than your goal.' : undefined),
  save: 'start',
  next: 'months',
});
const bonus = reads('bonus', { percent: 2.125 }, { percent: 0 });

const save = sound({
  id: 'save',
  initial: 'bonus',
  states: {
    bonus: call(bonus, { save: 'bonus', done: 'intro', failed: 'sorry' }),
    intro: show(({ bonus }) => `Save toward a loan deposit. Bonus ${bonus.percent}%. Terms v3.10.2`, { next: 'goal' }),
    goal: ask('Your goal', { parse: amount({ min: 50, max: 20_000, decimals: 0 }), save: 'goal', next: 'start' }),
    start: askStart,
    months: ask('Over how many months?', { parse: number({ max: 36 }), save: 'months', next: 'every' }),
    every: menu('How often?', choices('every', 'plan', Object.keys(PER_YEAR))),
    plan: planned(deposits),
    confirm: confirm(({ count, each }) => `Make ${count} deposits of ${money(each)}?`, { yes: 'open', no: 'goal' }),
    open: call(openGoal, { input: fields('goal', 'start', 'count', 'each'), done: 'opened', failed: 'sorry' }),
    opened: end('Your plan has begun.'),
    sorry: end('That did not work.'),
  },
});

const saveBugs = [
  save.bug('leaving out the first deposit divides by zero for one month', {
    states: { plan: planned((context) => deposits(context) - 1) },
    keys: ['1', '600', '100', '1', '3'],
    isReal: orCrashes(shows(/Infinity/)),
  }),
  save.bug('the count of weekly deposits is not rounded', {
    states: { plan: planned(({ every, months }) => (PER_YEAR[every] * months) / 12) },
    keys: ['1', '600', '100', '5', '2'],
    isReal: showsNoise,
  }),
  save.bug('no plan is made when the first deposit is half of the goal', {
    states: {
      every: menu('How often?', choices('every', 'size', Object.keys(PER_YEAR))),
      size: branch([
        { when: ({ start, goal }) => start > goal / 2, next: 'plan', notice: 'You are over halfway.' },
        { when: ({ start, goal }) => start < goal / 2, next: 'plan' },
      ]),
    },
    keys: ['1', '600', '300', '6', '3'],
    isReal: crashes,
  }),
  save.bug('a bonus of nothing is taken for a missing one', {
    states: {
      intro: show(({ bonus }) => `Save toward a loan deposit. Bonus ${bonus.percent || bonus.standard}%.`, {
        next: 'goal',
      }),
    },
    setUp: replies('bonus', { percent: 0 }),
    keys: [],
    isReal: shows(/undefined/),
  }),
];

export const flows = [apply, repay, save];
export const bugs = [...applyBugs, ...repayBugs, ...saveBugs];
