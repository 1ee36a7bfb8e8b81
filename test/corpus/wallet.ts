import { amount, dependency, name, phone, provide, text, write } from 'starhash';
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
  finish,
  losesReply,
  machine,
  menu,
  money,
  orCrashes,
  PIN,
  pin,
  reads,
  record,
  replies,
  show,
  shows,
  showsNoise,
  sound,
  writes,
  writesTwice,
  wrote,
} from './kit.js';
import { ID_NEEDED_ABOVE, LEVY_FREE_UP_TO, PROMOTION, payoutFee } from './policy.js';

const FRIEND = '0241112223';

const balance = reads('balance', 20_000, 35.5);
const transfer = writes('transfer', { reference: 'MP260310.0912.A48213' }, { reference: '20260310091244000173625' });
const transferStatus = reads('transferStatus', 'paid', 'rejected', 'queued');
const TIERS = [
  { upTo: 50, fee: 0 },
  { upTo: 300, fee: 1.5 },
  { upTo: 1800, fee: 6 },
  { upTo: 10_000, fee: 15 },
];
const tierFee = (sum) => TIERS.find(({ upTo }) => sum <= upTo).fee;
const levyOn = (sum) => (sum > LEVY_FREE_UP_TO ? cents((sum - LEVY_FREE_UP_TO) * 0.01) : 0);
const priced = (fee, levy = levyOn) =>
  branch({ next: 'confirm', set: ({ sum }) => ({ fee: fee(sum), levy: levy(sum) }) });
const overdraws = ({ balance }, { value }) => (value > balance ? `You have ${money(balance)}.` : undefined);
const askSum = (validate) =>
  ask('Enter amount', { parse: amount({ min: 1, max: 10_000 }), validate, save: 'sum', next: 'wantsNote' });
const sendQuestion = ({ sum, to, fee, levy }) => `Send ${money(sum)} to ${to}? Fee ${fee}, levy ${levy}.`;
const sending = (routes) =>
  call(transfer, {
    needsPin: true,
    input: ({ to, sum, fee, levy, note }) => ({ to, sum, fee, levy, ...(note && { note }) }),
    save: 'receipt',
    done: 'sent',
    failed: 'sorry',
    unknown: 'lookUp',
    ...routes,
  });

const send = sound({
  id: 'send',
  initial: 'balance',
  states: {
    balance: call(balance, { save: 'balance', done: 'to', failed: 'closed' }),
    to: ask('Enter their number', { parse: phone(), save: 'to', next: 'sum' }),
    sum: askSum(overdraws),
    wantsNote: menu('Reference', [
      { label: 'Skip', next: 'price' },
      { label: 'Add one', next: 'note' },
    ]),
    note: ask('Enter a reference', { parse: text({ max: 20 }), save: 'note', next: 'price' }),
    price: priced(tierFee),
    confirm: confirm(sendQuestion, { yes: 'pin', no: 'cancelled' }),
    pin: askPin(pin, { next: 'pay' }),
    pay: sending(),
    lookUp: call(transferStatus, {
      input: fields('to', 'sum'),
      done: [
        { when: (_, { value }) => value === 'paid', next: 'sent' },
        { when: (_, { value }) => value === 'rejected', next: 'sorry' },
        'unsure',
      ],
      failed: 'unsure',
    }),
    sent: end(({ sum, receipt }) => `You sent ${money(sum)}.${receipt ? ` Ref ${receipt.reference}` : ''}`),
    unsure: end('We are checking your transfer. Wait for our SMS before you send again.', { afterWrite: true }),
    sorry: end('That did not work. Nothing was sent.'),
    cancelled: end('Cancelled.'),
    closed: end('Please try again later.'),
  },
});

const PRINTED_TIERS = [
  [1, 50, 0],
  [51, 300, 1.5],
  [301, 1800, 6],
  [1801, 10_000, 15],
];
const sendBugs = [
  send.bug('tiers copied from the poster leave out the pesewas between them', {
    states: { price: priced((sum) => PRINTED_TIERS.find(([from, to]) => sum >= from && sum <= to)[2]) },
    keys: [FRIEND, '300.50', '1'],
    isReal: crashes,
  }),
  send.bug('the levy has no case for exactly its imported threshold', {
    states: {
      price: priced(tierFee, (sum) => {
        if (sum < LEVY_FREE_UP_TO) return 0;
        if (sum > LEVY_FREE_UP_TO) return cents((sum - LEVY_FREE_UP_TO) * 0.01);
      }),
    },
    keys: [FRIEND, '750', '1'],
    isReal: shows(/undefined/),
  }),
  send.bug('the levy is not rounded', {
    states: { price: priced(tierFee, (sum) => Math.max(0, sum - LEVY_FREE_UP_TO) * 0.01) },
    keys: [FRIEND, '785', '1'],
    isReal: showsNoise,
  }),
  send.bug('an async balance check', {
    states: { sum: askSum(async (context, hop) => overdraws(context, hop)) },
    keys: [FRIEND, '40'],
    isReal: ({ text }) => !text.includes('Reference'),
  }),
  send.bug('an unknown outcome reads as a failure', {
    // The engine mends a route to `sorry` itself, so this one has a screen of its own.
    states: {
      pay: sending({ unknown: [{ when: ({ sum }) => sum >= 100, next: 'lookUp' }, 'lost'] }),
      lost: end('That did not work. Nothing was sent.'),
    },
    setUp: losesReply,
    keys: [FRIEND, '40', '1', '1', PIN],
    isReal: ({ text, writes }) => text.includes('Nothing was sent') && writes.length === 1,
  }),
  send.bug('transfers in the second tier skip the PIN', {
    states: {
      confirm: confirm(sendQuestion, {
        yes: [{ when: ({ fee }) => fee === 1.5, next: 'pay' }, 'pin'],
        no: 'cancelled',
      }),
    },
    keys: [FRIEND, '120', '1', '1'],
    isReal: crashes,
  }),
  send.bug('the write names the recipient by a key that was renamed', {
    states: { pay: sending({ input: fields('recipient', 'sum', 'fee', 'levy') }) },
    keys: [FRIEND, '40', '1', '1', PIN],
    isReal: orCrashes(wrote(({ to, recipient }) => !to && !recipient)),
  }),
  send.bug('the levy is taken on the whole sum', {
    hard: true,
    states: { price: priced(tierFee, (sum) => (sum > LEVY_FREE_UP_TO ? cents(sum * 0.01) : 0)) },
    keys: [FRIEND, '850', '1', '1', PIN],
    isReal: wrote(({ levy }) => levy !== 1),
  }),
];

const switchboard = dependency('switchboard');
const withdraw = write('withdraw', (order, { use }) => use(switchboard).withdraw(order));
const PERCENT = {
  Agent: { Basic: 1, Plus: 0.8, Merchant: 0.5 },
  ATM: { Basic: 1.2, Plus: 1, Merchant: 1 },
  Branch: { Basic: 0.5, Plus: 0, Merchant: 0 },
};
const charged = (table) =>
  branch({ next: 'limit', set: ({ sum, place, plan }) => ({ fee: cents((sum * table[place][plan]) / 100) }) });
const cashQuestion = ({ sum, fee }) => `Take out ${money(sum)} for a fee of ${money(fee)}?`;
const withdrawing = (routes) =>
  call(withdraw, { needsPin: true, input: fields('sum', 'fee', 'place'), done: 'ready', failed: 'again', ...routes });

const cashOut = sound(
  {
    id: 'cashOut',
    initial: 'plan',
    states: {
      plan: call(reads('plan', 'Basic', 'Plus', 'Merchant'), { save: 'plan', done: 'place', failed: 'closed' }),
      place: menu('Take cash at', choices('place', 'sum', ['Agent', 'ATM', 'Branch'])),
      sum: ask('Enter amount', { parse: amount({ min: 5, max: 6000, decimals: 0 }), save: 'sum', next: 'price' }),
      price: charged(PERCENT),
      limit: branch([{ when: ({ sum }) => sum > ID_NEEDED_ABOVE, next: 'bringId' }, 'confirm']),
      bringId: show('Bring your national ID for this amount.', { next: 'confirm' }),
      confirm: confirm(cashQuestion, { yes: 'pin', no: 'sum' }),
      pin: askPin(pin, { next: 'pay' }),
      pay: withdrawing(),
      again: confirm('Nothing was taken. Try again?', { yes: 'pay', no: 'closed' }),
      ready: end('Your cash code comes by SMS.'),
      closed: end('Please try again later.'),
    },
  },
  { providers: [provide(switchboard, { withdraw: record })] },
);

const ATM_NOTE = 20;
const ATM_MOST_NOTES = 40;
const cashOutBugs = [
  cashOut.bug('no rate for a merchant at an ATM', {
    states: { price: charged({ ...PERCENT, ATM: { Basic: 1.2, Plus: 1 } }) },
    setUp: replies('plan', 'Merchant'),
    keys: ['2', '200'],
    isReal: orCrashes(shows(/NaN/)),
  }),
  cashOut.bug('nothing provides the switchboard', {
    parts: { providers: [] },
    keys: ['1', '200', '1', PIN],
    isReal: ({ writes }) => writes.length === 0,
  }),
  cashOut.bug('an unknown outcome offers the same write again', {
    states: {
      pay: withdrawing({ unknown: 'noReply' }),
      noReply: confirm('We got no reply. Try again?', { yes: 'pay', no: 'closed' }),
    },
    setUp: losesReply,
    keys: ['1', '200', '1', PIN, '1', '1'],
    isReal: writesTwice,
  }),
  cashOut.bug('no route for exactly the ID limit', {
    states: {
      limit: branch([
        { when: ({ sum }) => sum > ID_NEEDED_ABOVE, next: 'bringId' },
        { when: ({ sum }) => sum < ID_NEEDED_ABOVE, next: 'confirm' },
      ]),
    },
    keys: ['1', '3200'],
    isReal: crashes,
  }),
  cashOut.bug('a full ATM tray, a computed sum, skips the PIN', {
    states: {
      confirm: confirm(cashQuestion, {
        yes: [{ when: ({ sum, place }) => place === 'ATM' && sum === ATM_NOTE * ATM_MOST_NOTES, next: 'pay' }, 'pin'],
        no: 'sum',
      }),
    },
    keys: ['2', '800', '1'],
    isReal: crashes,
  }),
  cashOut.bug('Yes and No are swapped', {
    states: { confirm: confirm(cashQuestion, { yes: 'sum', no: 'pin' }) },
    keys: ['1', '200', '2', PIN],
    isReal: wrote(({ sum }) => sum === 200),
  }),
];

const rates = reads('rates', { NGN: 104.3275, KES: 8.4162, XOF: 39.0918 }, { NGN: 1204.0001, KES: 0.9999, XOF: 40 });
const remittance = writes('remittance', 'RM-2026-0000481927-GH');
const payee = machine({
  id: 'payee',
  initial: 'name',
  states: {
    name: ask('Their full name', { parse: name({ max: 30 }), save: 'name', next: 'number' }),
    number: ask('Their number', { parse: phone(), save: 'number', next: 'done' }),
    done: finish(fields('name', 'number')),
  },
});
const quoted = (fee) =>
  branch({
    next: 'quote',
    set: ({ sum, rates, currency }) => ({ fee: fee(sum), gets: cents(sum * rates[currency]) }),
  });
const promoted = (sum) => sum >= PROMOTION.from && sum <= PROMOTION.to;
const remitFee = (sum) => payoutFee(sum) * (promoted(sum) ? PROMOTION.percentOff / 100 : 1);
const remitQuestion = ({ payee, gets, currency, fee }) =>
  `${payee.name} gets ${currency} ${gets}. Fee ${money(fee)}. Send?`;
const remitSum = (max) => ask('Amount in GHS', { parse: amount({ min: 20, max }), save: 'sum', next: 'price' });

const remit = sound({
  id: 'remit',
  initial: 'rates',
  states: {
    rates: call(rates, { save: 'rates', done: 'currency', failed: 'sorry' }),
    currency: menu('Send abroad (v2.14.3)', choices('currency', 'sum', ['NGN', 'KES', 'XOF'])),
    sum: remitSum(8000),
    price: quoted(remitFee),
    quote: show(({ rates, currency }) => `GHS 1 = ${currency} ${rates[currency]}`, { next: 'payee' }),
    payee: call(payee, { save: 'payee', done: 'confirm' }),
    confirm: confirm(remitQuestion, { yes: 'pin', no: 'cancelled' }),
    pin: askPin(pin, { next: 'pay' }),
    pay: call(remittance, {
      needsPin: true,
      input: fields('payee', 'sum', 'fee', 'currency'),
      save: 'reference',
      done: 'sent',
      failed: 'sorry',
    }),
    sent: end(({ reference }) => `Sent. Tracking number ${reference}.`),
    cancelled: end('Cancelled.'),
    sorry: end('That did not work.'),
  },
});

const toRemitQuestion = (sum, who = 'Test Payee') => ['1', sum, '1', who, FRIEND];
const remitBugs = [
  remit.bug('the limit was raised past the last imported band', {
    states: { sum: remitSum(12_000) },
    keys: ['1', '9000'],
    isReal: crashes,
  }),
  remit.bug('the promotion, a narrow imported range, reads a field that it lacks', {
    states: { price: quoted((sum) => payoutFee(sum) * (promoted(sum) ? PROMOTION.percent / 100 : 1)) },
    keys: toRemitQuestion('1200'),
    isReal: orCrashes(shows(/NaN|null/)),
  }),
  remit.bug('the inverse rate is shown raw', {
    states: {
      quote: show(({ rates, currency }) => `${currency} 1 = GHS ${1 / rates[currency]}`, { next: 'payee' }),
    },
    keys: ['2', '100'],
    isReal: showsNoise,
  }),
  remit.bug('a long name pushes the consent onto a second page', {
    states: {
      confirm: confirm(
        (context) =>
          `${remitQuestion(context)} The rate holds for ten minutes. A transfer cannot be called back once it has been collected.`,
        { yes: 'pin', no: 'cancelled' },
      ),
    },
    keys: toRemitQuestion('7000', 'Payee With A Rather Long Name'),
    isReal: shows(/More/),
  }),
  remit.bug('only a part of what the child flow hands back is kept', {
    states: {
      payee: call(payee, { done: { next: 'confirm', set: (_, { value }) => ({ payee: value.number }) } }),
    },
    keys: toRemitQuestion('100'),
    isReal: shows(/undefined/),
  }),
];

export const flows = [send, cashOut, remit];
export const bugs = [...sendBugs, ...cashOutBugs, ...remitBugs];
