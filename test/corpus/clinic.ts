import { amount, date, dependency, number, provide, read } from 'starhash';
import {
  ask,
  branch,
  call,
  choices,
  confirm,
  crashes,
  end,
  fields,
  list,
  losesReply,
  menu,
  reads,
  show,
  shows,
  showsNoise,
  sound,
  world,
  writes,
} from './kit.js';

const DAY_MS = 86_400_000;
const isoDay = (ms) => new Date(ms).toISOString().slice(0, 10);
const weekday = (day) => new Date(day).getUTCDay();
const DAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat'];
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const spoken = (day) => `${DAYS[weekday(day)]} ${Number(day.slice(8))} ${MONTHS[Number(day.slice(5, 7)) - 1]}`;

const diary = dependency('diary');
const freeSlots = read('freeSlots', (day, { use }) => use(diary).free(day), { samples: [['08:30', '14:00'], []] });
const reserve = writes('reserve', 'APT-20260310-000917');
const OPENS = { 1: '08:00', 2: '08:00', 3: '08:00', 4: '08:00', 5: '08:00', 6: '09:00' };
const bookQuestion = (words) =>
  confirm((context) => `${context.unit}, ${words(context)} at ${context.slot}. Book it?`, {
    yes: 'reserve',
    no: 'day',
  });
const reserving = (routes) =>
  call(reserve, { input: fields('unit', 'day', 'slot'), save: 'code', done: 'booked', failed: 'sorry', ...routes });
const booked = (opens) => end(({ code, day }) => `Booked: ${code}. Doors open at ${opens[weekday(day)]}.`);

const book = sound(
  {
    id: 'book',
    initial: 'unit',
    states: {
      unit: menu('Book a visit', choices('unit', 'day', ['General', 'Dental', 'Eye'])),
      day: ask('Which day? Like 31/1/2026', {
        parse: date({ order: 'DMY' }),
        validate(_, { value, now }) {
          if (value <= isoDay(now) || value > isoDay(now + 365 * DAY_MS)) return 'Choose a day in the coming year.';
          return weekday(value) === 0 ? 'We are closed on Sundays.' : undefined;
        },
        samples: (_, { now }) => [isoDay(now + DAY_MS), isoDay(now + 2 * DAY_MS)],
        save: 'day',
        next: 'slot',
      }),
      slot: list('Free times', {
        from: freeSlots,
        input: ({ day }) => day,
        label: (slot) => slot,
        empty: 'That day is full.',
        save: 'slot',
        next: 'confirm',
        failed: 'closed',
      }),
      confirm: bookQuestion(({ day }) => spoken(day)),
      reserve: reserving(),
      booked: booked(OPENS),
      sorry: end('That did not work. You have no booking.'),
      closed: end('Please try again later.'),
    },
  },
  { providers: [provide(diary, { free: () => ['08:30', '14:00'] })] },
);

const bookBugs = [
  book.bug('Saturday has no opening time', {
    states: { booked: booked({ 1: '08:00', 2: '08:00', 3: '08:00', 4: '08:00', 5: '08:00' }) },
    keys: ['1', '14/3/2026', '1', '1'],
    isReal: shows(/undefined/),
  }),
  book.bug('months are counted from one, so December has no name', {
    states: { confirm: bookQuestion(({ day }) => `${day.slice(8)} ${MONTHS[Number(day.slice(5, 7))]}`) },
    keys: ['1', '8/12/2026', '1'],
    isReal: shows(/undefined/),
  }),
  book.bug('the dentist has no room on Wednesdays', {
    states: {
      confirm: bookQuestion(({ unit, day }) => {
        const rooms = { General: 'AAAAAA', Dental: ['C', 'C', undefined, 'D', 'D', 'D'], Eye: 'EEEEEE' };
        return `room ${rooms[unit][weekday(day) - 1].toUpperCase()}, ${spoken(day)}`;
      }),
    },
    keys: ['2', '18/3/2026', '1'],
    isReal: crashes,
  }),
  book.bug('nothing provides the diary that a read uses', {
    parts: { providers: [] },
    keys: ['1', '12/3/2026'],
    isReal: shows(/try again later/),
  }),
  book.bug('an unknown outcome leads to the screen for a failed read', {
    states: { reserve: reserving({ unknown: 'closed' }) },
    setUp: losesReply,
    keys: ['1', '12/3/2026', '1', '1'],
    isReal: ({ text, writes }) => text.includes('try again later') && writes.length === 1,
  }),
];

// The figures are made up, and are no medical advice.
const logDose = writes('logDose');
const TABLETS = [
  { below: 15, tablets: 1 },
  { below: 25, tablets: 2 },
  { below: 35, tablets: 3 },
  { below: Infinity, tablets: 4 },
];
const tabletsFor = ({ kg }) => TABLETS.find(({ below }) => kg < below).tablets;
const dosed = (tablets) => branch({ next: 'confirm', set: (context) => ({ tablets: tablets(context) }) });
const isTooSmall = ({ months, kg }) => months < 6 || kg < 5;
const isFeverish = ({ celsius }) => celsius >= 37.5;
const isBurning = ({ celsius }) => celsius >= 40;
const triage = (...routes) => branch([{ when: isTooSmall, next: 'refer' }, ...routes, 'rest']);
const doseQuestion = (words) => confirm(words, { yes: 'log', no: 'months' });

const dose = sound({
  id: 'dose',
  initial: 'months',
  states: {
    months: ask('Age in months', { parse: number({ max: 180 }), save: 'months', next: 'kg' }),
    kg: ask('Weight in kg', { parse: amount({ min: 2, max: 80, decimals: 1 }), save: 'kg', next: 'celsius' }),
    celsius: ask('Temperature', {
      parse: amount({ min: 34, max: 43, decimals: 1 }),
      samples: ['38'],
      save: 'celsius',
      next: 'triage',
    }),
    triage: triage({ when: isBurning, next: 'refer' }, { when: isFeverish, next: 'dose' }),
    dose: dosed(tabletsFor),
    confirm: doseQuestion(({ tablets, kg }) => `Give ${tablets} twice a day for ${kg} kg. Record it?`),
    log: call(logDose, { input: fields('months', 'kg', 'tablets'), done: 'logged', failed: 'sorry' }),
    logged: end('Recorded.'),
    refer: end('Take the child to a clinic now.'),
    rest: end('No fever. Check again tomorrow.'),
    sorry: end('That was not recorded.'),
  },
});

function tabletsByChart({ kg }) {
  if (kg <= 14) return 1;
  if (kg >= 15 && kg <= 24) return 2;
  if (kg >= 25 && kg <= 34) return 3;
  if (kg >= 35) return 4;
}
const doseBugs = [
  dose.bug('the chart in a helper knows whole kilograms only', {
    states: { dose: dosed(tabletsByChart) },
    keys: ['60', '24.5', '38'],
    isReal: shows(/undefined/),
  }),
  dose.bug('a high fever is tested after any fever, so it is never referred', {
    states: { triage: triage({ when: isFeverish, next: 'dose' }, { when: isBurning, next: 'refer' }) },
    keys: ['60', '18', '41'],
    isReal: ({ text }) => !text.includes('clinic now'),
  }),
  dose.bug('a heavy toddler is looked up in a row that is too short', {
    states: {
      dose: dosed((child) => (child.months < 24 ? [1, 2][tabletsFor(child) - 1] : tabletsFor(child))),
    },
    keys: ['20', '26', '38'],
    isReal: shows(/undefined/),
  }),
  dose.bug('milligrams are shown unrounded', {
    states: { confirm: doseQuestion(({ tablets, kg }) => `Give ${tablets} (${kg * 1.5} mg) twice a day. Record it?`) },
    keys: ['60', '18.1', '38'],
    isReal: showsNoise,
  }),
];

const patient = reads(
  'patient',
  { refills: 2, results: ['Blood count'], pregnant: true },
  { refills: 0, results: [], pregnant: false },
);
const orderRefill = writes('orderRefill');
const STOCK_DAYS = [30, 30, 30, 30, 30, 30, 30, 30, 30, 30, 30, 60];
const refillQuestion = (days) =>
  confirm((_, { now }) => `Order ${days[new Date(now).getUTCMonth()]} days of medicine?`, {
    yes: 'order',
    no: 'services',
  });
const trimester = (week) => (week < 14 ? 'first' : week < 28 ? 'second' : 'third');
const advice = (of) => end(({ week }) => `Week ${week} is in the ${of(week)} trimester.`);

const records = sound({
  id: 'records',
  initial: 'card',
  states: {
    card: ask('Your card number', { parse: number({ min: 100_000, max: 999_999_999 }), save: 'card', next: 'find' }),
    find: call(patient, { input: ({ card }) => card, save: 'patient', done: 'services', failed: 'sorry' }),
    // For the second sample every option is hidden, and Back is the way out.
    services: menu(
      ({ card }) => `Card ${card}`,
      [
        { label: 'Refill', next: 'refill', when: ({ patient }) => patient.refills > 0 },
        { label: 'Results', next: 'results', when: ({ patient }) => patient.results.length > 0 },
        { label: 'Pregnancy', next: 'week', when: ({ patient }) => patient.pregnant },
      ],
    ),
    refill: refillQuestion(STOCK_DAYS),
    order: call(orderRefill, { input: fields('card'), done: 'ordered', failed: 'sorry' }),
    results: show(({ patient }) => `Ready to collect: ${patient.results.join(', ')}`),
    week: ask('Which week are you in?', { parse: number({ max: 42 }), save: 'week', next: 'advice' }),
    advice: advice(trimester),
    ordered: end('Collect it from tomorrow.'),
    sorry: end('That did not work.'),
  },
});

const CARD = '48213377';
const hashOf = (card) => [...String(card)].reduce((hash, digit) => (hash * 31 + Number(digit)) % 1_000_003, 7);
function shelfOf(card) {
  const hash = hashOf(card);
  if (hash) return (hash % 40) + 1;
}
const recordsBugs = [
  records.bug('week 27 is in no trimester', {
    states: { advice: advice((week) => (week < 14 ? 'first' : week < 27 ? 'second' : week > 27 ? 'third' : null)) },
    keys: [CARD, '3', '27'],
    isReal: shows(/null/),
  }),
  records.bug('a call made in December finds no row', {
    states: { refill: refillQuestion(STOCK_DAYS.slice(0, 11)) },
    setUp() {
      world.now = Date.parse('2026-12-08T09:00Z');
    },
    keys: [CARD, '1'],
    isReal: shows(/undefined/),
  }),
  records.bug('one card in a million hashes to zero, which is taken for none', {
    hard: true,
    states: { ordered: end(({ card }) => `Collect it from tomorrow, shelf ${shelfOf(card)}.`) },
    keys: ['48654338', '1', '1'],
    isReal: shows(/undefined/),
  }),
];

export const flows = [book, dose, records];
export const bugs = [...bookBugs, ...doseBugs, ...recordsBugs];
