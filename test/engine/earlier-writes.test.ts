// Given this journal, this session and this request, the caller proceeds, gets the earlier reply, is told, or is asked.
//
// A row is [name, app, story, the verdict on its last session's last request, how that reply begins].
// In a story:
//   a, b, c      a dial under that session id; `a*50` dials a shortcut, and `@a` goes on in that session with no dial
//   50, 1        an entry; `1!` or `#2!` is waited for only until its hop hangs or dies
//   #2           a copy of the session's third request (`#0` is its dial)
//   +30s         time passes
//   any word     one of the events in `world` below
import {
  clock,
  deferredWrite,
  deferredWrites,
  flow,
  OutcomeUnknownError,
  pinCheck,
  provide,
  read,
  write,
} from 'starhash';
import { describe, expect, test } from 'vitest';
import { fromPromise } from 'xstate';
import { deferred, engine, forgetful, mortal } from '../support/engine.js';

const { machine, menu, ask, askPin, secret, confirm, call, show, end } = flow();
const check = pinCheck('check', (pin) => pin === '7391');

const MARKS = {
  text: (entries) => ({ text: entries.join('*') }),
  sequence: (entries) => ({ entry: entries.at(-1), sequence: entries.length }),
  id: (entries) => ({ entry: entries.at(-1), requestId: `r${entries.join('*')}` }),
  none: (entries) => ({ entry: entries.at(-1) }),
};

const sure = (yes) => confirm(({ sum }) => `Pay ${sum}?`, { yes, no: 'cancelled' });
const before = (service) => ({ sure: sure('first'), first: call(service, { done: 'pay', failed: 'sorry' }) });

/** What a row's `has` changes in the flow "Sum", "Pay 50?", "Paid 50.". */
const PARTS = {
  menuKey: () => ({ sure: menu('How?', [{ label: 'Now', next: 'pay' }]) }),
  pinPrompt: () => ({ sure: askPin(check, { next: 'pay' }) }),
  secret: () => ({ sure: secret('Code', { save: 'code', next: 'pay' }) }),
  secretFirst: () => ({
    sum: ask('Sum', { save: 'sum', next: 'code' }),
    code: secret('Code', { save: 'code', next: 'sure' }),
  }),
  noConsent: () => ({ sum: ask('Sum', { save: 'sum', next: 'pay' }) }),
  noteAfterYes: () => ({ sure: sure('note'), note: ask('Note', { next: 'pay' }) }),
  openResult: () => ({ paid: show(({ sum }) => `Paid ${sum}.`, { next: 'sum' }) }),
  menuAfter: () => ({ paid: menu('Top', [{ label: 'Pay', next: 'sum' }]) }),
  smsFirst: () => before(write('sms', () => {}, { idempotent: true, confirmRepeat: false })),
  noInputFirst: () => before(write('open', () => {})),
  plain: ({ pay }) => ({ pay: { invoke: { src: fromPromise(async () => pay()), onDone: 'paid' } } }),
  feeThenPin: ({ fee }) => ({
    sure: confirm(({ sum }) => `Pay ${Number(sum) + fee()}?`, { yes: 'pin', no: 'cancelled' }),
    pin: askPin(check, { next: 'pay' }),
  }),
  openDoubt: ({ service }) => ({
    pay: call(service, { done: 'paid', unknown: 'unsure' }),
    unsure: show('Unsure.', { next: 'sum' }),
  }),
  // Once the money has moved, this read answers otherwise.
  fundsFirst: ({ runs }) => ({
    sure: sure('funds'),
    funds: call(
      read('funds', () => runs.length === 0),
      { done: [{ when: (_, { value }) => value, next: 'pay' }, 'cancelled'] },
    ),
  }),
  codeThenFunds: (parts) => ({ ...PARTS.fundsFirst(parts), sure: secret('Code', { next: 'funds' }) }),
  // Option 2 is the usual way, and option 1 pays the same sum by another write.
  twoWays: ({ pay, options }) => ({
    top: menu('Pay by', [
      { label: 'Bank', next: 'bank' },
      { label: 'Wallet', next: 'sum' },
    ]),
    bank: ask('Sum by bank', { save: 'sum', next: 'bankSure' }),
    bankSure: confirm(({ sum }) => `Pay ${sum} by bank?`, { yes: 'bankPay', no: 'cancelled' }),
    bankPay: call(write('bank', pay, options), { input: ({ sum }) => sum, done: 'paid' }),
  }),
};

/** `ends` says how each run of the payment ends, and any further run is done. */
function world({ mark = 'text', has = [], ends = [], input = ({ sum }) => sum, options, settings, ...more }) {
  const { isDeferred, hasNoSessionId, ...config } = more;
  const runs = [];
  const [stuck, finished] = [deferred(), deferred()];
  const store = forgetful();
  const loseAll = store.mark();
  let [now, fee, view, goBack] = [Date.UTC(2026, 0, 1), 1, store, undefined];

  const ENDS = {
    done() {},
    failed: () => Promise.reject(new Error('refused')),
    unknown: () => Promise.reject(new OutcomeUnknownError()),
    slow: () => finished,
    crash: () => view.die() && new Promise(() => {}),
  };
  function pay(_, call) {
    const ending = ENDS[ends[runs.length] ?? 'done'];
    runs.push(call);
    if (ending === ENDS.slow || ending === ENDS.crash) stuck.resolve();
    return ending();
  }
  const service = (isDeferred ? deferredWrite : write)('pay', pay, options);
  const states = Object.assign(
    {
      sum: ask('Sum', { save: 'sum', next: 'sure' }),
      sure: sure('pay'),
      pay: call(service, { input, done: 'paid', failed: 'sorry' }),
      paid: end(({ sum }) => `Paid ${sum}.`),
      sorry: end('Failed.'),
      cancelled: end('Cancelled.'),
    },
    ...has.map((part) => PARTS[part]({ pay, service, runs, options, fee: () => fee })),
  );
  const app = () => ({
    machine: machine({ id: 'shop', initial: states.top ? 'top' : 'sum', states, ...config }),
    shortcuts: config.pin || states.top ? [] : ['?', '?*?'],
  });
  const instances = new Map();
  function instance() {
    if (!instances.has(view))
      instances.set(view, engine(app(), { store: view, settings, providers: [provide(clock, () => now++)] }));
    return instances.get(view);
  }

  const sessions = {};
  let session;
  const firstReplies = new Map();
  function send(request) {
    const [earlier, reply] = [firstReplies.get(request), instance().send(request)];
    // Only a healthy instance's reply is taken to have gone out.
    if (!earlier && view === store) firstReplies.set(request, reply);
    session.last = { reply, earlier };
    return reply;
  }
  function add() {
    const { id, entries, requests } = session;
    const sessionId = hasNoSessionId ? undefined : id;
    requests.push({ sessionId, phase: requests.length > 0 ? 'entry' : 'start', ...MARKS[mark](entries) });
    return send(requests.at(-1));
  }
  function onSave(then) {
    const own = mortal(store);
    const { save } = own;
    own.save = (key, ...rest) =>
      save(key, ...rest).finally(() => key.startsWith(session.id) && (stuck.resolve() ?? then(own)));
    view = own;
  }
  const settle = (outcome) => runs[0].use(deferredWrites).finish(runs[0].idempotencyKey, outcome);

  const EVENTS = {
    /** The session store will go back to here. */
    keep: () => (goBack = store.mark()),
    rollBack: () => goBack(),
    loseAll,
    delivered: () => instance().send({ sessionId: session.id, phase: 'hangup', delivered: true }),
    /** The slow payment returns, or the stalled instance wakes. */
    returns: () => finished.resolve() ?? session.last.reply,
    granted: () => settle({ status: 'done' }),
    declined: () => settle({ status: 'failed' }),
    work: () => instance().work(),
    /** What follows goes to an instance that a `crash` kills. */
    doomed: () => (view = mortal(store)),
    /** What follows goes to an instance that dies once it has saved the session. */
    diesOnSave: () => onSave((dying) => void dying.die()),
    /** What follows goes to an instance that reaches the sessions, and not the journal. */
    noJournal() {
      view = Object.assign(mortal(store), { load: store.load, save: store.save });
      view.die();
    },
    /** What follows goes to an instance that stalls once it has saved the session. */
    stallsOnSave: () => onSave(() => finished),
    healthy: () => (view = store),
    /** A release in which the flow starts over. */
    deploy() {
      config.version = 2;
      instances.clear();
    },
    feeRises: () => fee++,
  };

  function step(word) {
    if (EVENTS[word]) return EVENTS[word]();
    const waitFor = (reply) => (word.endsWith('!') ? stuck : reply);
    const [, sign, rest] = /^([#@+]?)(.*)$/.exec(word);
    if (sign === '+') now += Number.parseInt(rest, 10) * 1000;
    else if (sign === '@') session = sessions[rest];
    else if (sign === '#') return waitFor(send(session.requests[Number.parseInt(rest, 10)]));
    else if (/^[abc](\*|$)/.test(word)) {
      const [id, ...entries] = word.split('*');
      session = sessions[id] = { id, entries, requests: [] };
      return add();
    } else {
      if (!/^\d+!?$/.test(word)) throw new Error(`"${word}" is no step of a story.`);
      session.entries.push(word.replace('!', ''));
      return waitFor(add());
    }
  }

  return async (story) => {
    let runsBefore;
    for (const word of story.split(' ')) {
      runsBefore = runs.length;
      await step(word);
      // What a hop does after its reply is over by the next request, unless it hangs.
      if (view === store && !ends.includes('slow')) await instance().runtime.tasks.idle();
    }
    finished.resolve();
    const { reply, earlier } = session.last;
    return { reply: await reply, earlier: await earlier, ran: runs.length - runsBefore };
  };
}

const QUESTION = /Do it again\?|Please confirm again\.|\nPay \d+\?/;

function verdictOn({ reply, earlier, ran }) {
  if (ran > 0) return ran === 1 ? 'proceeds' : `runs ${ran} times`;
  if (reply.text === earlier?.text && reply.end === earlier.end) return 'replay';
  if (reply.end) return 'told';
  return QUESTION.test(reply.text) ? 'asked' : 'shown';
}

function table(title, rows, shared = {}) {
  describe(title, () => {
    test.each(rows)('%s', async (_, app, story, verdict, text) => {
      const last = await world({ ...shared, ...app })(story);
      expect([verdictOn(last), last.reply.text.slice(0, text.length)]).toEqual([verdict, text]);
    });
  });
}

const PAID = 'Paid 50.';
const LAST = 'Last time: Paid 50.';
const AGAIN = '\nDo it again?';
const CONFIRM = 'Please confirm again.';
const NEUTRAL = 'This request already went through.';
const MAYBE = 'Your last request may have gone through. Check before you repeat it.';
const UNCONFIRMED = 'We could not confirm your request.';
const PROCESSED = 'Your request has been processed.';
const NOT_DONE = 'Sorry, your request did not go through.';

const has = (...parts) => ({ has: parts });
const ends = (...endings) => ({ ends: endings });
const pin = { pin: check };
const idempotent = { options: { idempotent: true } };
const mayRepeat = { options: { confirmRepeat: false } };
const neverAsks = { settings: { WRITE_REPEAT_SECONDS: '0' } };
const noInput = { input: () => undefined };
const freshInput = { input: ({ sum }) => ({ sum, at: performance.now() }) };
const later = { isDeferred: true };
const overruns = { ends: ['slow'], options: { timeoutMs: 20 } };
const found = (status) => ({ ends: ['unknown'], options: { lookUp: () => ({ status }) } });

for (const mark of Object.keys(MARKS)) {
  const [yes, no] = mark === 'none' ? ['071', '072'] : ['1', '2'];
  // biome-ignore format: one row a line
  table(`the same order in a new dialogue (mark: ${mark})`, [
    ['no earlier write', {}, 'a 50 1', 'proceeds', PAID],
    ['done, unseen', {}, 'a 50 1 b 50 1', 'asked', `${LAST}${AGAIN}\n${yes}. Yes\n${no}. No`],
    ['and Yes', {}, `a 50 1 b 50 1 ${yes}`, 'proceeds', PAID],
    ['and No', {}, `a 50 1 b 50 1 ${no}`, 'told', 'Thank you. Goodbye.'],
    ['another sum', {}, 'a 50 1 b 60 1', 'proceeds', 'Paid 60.'],
    ['failed', ends('failed'), 'a 50 1 b 50 1', 'proceeds', PAID],
    ['unknown', ends('unknown'), 'a 50 1 b 50 1', 'asked', MAYBE + AGAIN],
    ['reported as delivered', {}, 'a 50 1 delivered b 50 1', 'proceeds', PAID],
  ], { mark });
}

// biome-ignore format: one row a line
table('how the earlier write stands', [
  ['running', ends('slow'), 'b 50 a 50 1! @b 1', 'asked', MAYBE + AGAIN],
  ['running, and a copy waits for it', ends('slow'), 'a 50 1! #2! returns', 'replay', PAID],
  ['running, and a copy waits for it though the store forgot', ends('slow'), 'a 50 keep 1! rollBack #2! returns', 'replay', PAID],
  ['made while this Yes was on its way to the journal', {}, 'a 50 stallsOnSave 1! healthy b 50 1 @a returns', 'asked', LAST + AGAIN],
  ['of another sum, made meanwhile', {}, 'a 50 stallsOnSave 1! healthy b 60 1 @a returns', 'proceeds', PAID],
  ['unknown, then one that failed', ends('unknown', 'failed'), 'a 50 1 b 50 1 1 c 50 1', 'asked', MAYBE + AGAIN],
  ['unknown, and that was delivered', ends('unknown'), 'a 50 1 delivered b 50 1', 'asked', MAYBE + AGAIN],
  ['unknown, and Yes', ends('unknown'), 'a 50 1 b 50 1 1', 'proceeds', PAID],
  ['looked up as done', found('done'), 'a 50 1 +30s work b 50 1', 'asked', LAST + AGAIN],
  ['looked up as failed', found('failed'), 'a 50 1 +30s work b 50 1', 'proceeds', PAID],
  ['looked up as done while the question was on show', found('done'), 'a 50 1 b 50 1 +30s work 1', 'asked', LAST + AGAIN],
  ['overrun', overruns, 'a 50 1 b 50 1', 'asked', MAYBE + AGAIN],
  ['overrun, and returned late', overruns, 'a 50 1 returns work +30s work b 50 1', 'asked', LAST + AGAIN],
  ['pending', later, 'a 50 1 b 50 1', 'asked', `Last time: We have your request. Its result comes by SMS.${AGAIN}`],
  ['pending, then done', later, 'a 50 1 granted work b 50 1', 'asked', LAST + AGAIN],
  ['pending, then failed', later, 'a 50 1 declined work b 50 1', 'proceeds', 'We have your request.'],
  ['done, just inside the time', {}, 'a 50 1 +599s b 50 1', 'asked', LAST + AGAIN],
  ['done, just past the time', {}, 'a 50 1 +601s b 50 1', 'proceeds', PAID],
  ['done, past a time that the app sets', { settings: { WRITE_REPEAT_SECONDS: '30' } }, 'a 50 1 +31s b 50 1', 'proceeds', PAID],
  ['done, in an app that never asks', neverAsks, 'a 50 1 b 50 1', 'proceeds', PAID],
  ['done, with confirmRepeat off', mayRepeat, 'a 50 1 b 50 1', 'proceeds', PAID],
  ['done, with an input that always differs', freshInput, 'a 50 1 b 50 1', 'proceeds', PAID],
]);

// biome-ignore format: one row a line
table('what the caller has seen', [
  ['the result, answered in this dialogue', {}, 'a 50 1 1 50 1', 'proceeds', PAID],
  ['the result, answered in the last dialogue', {}, 'a 50 1 1 b 50 1', 'proceeds', PAID],
  ['the result, not answered', {}, 'a 50 1 b 50 1', 'asked', LAST + AGAIN],
  ['the question, answered No', {}, 'a 50 1 b 50 1 2 c 50 1', 'proceeds', PAID],
  ['the question, not answered', {}, 'a 50 1 b 50 1 c 50 1', 'asked', LAST + AGAIN],
  ['a result of a later dialogue, while this Yes was held up', {}, 'a 50 b 50 1 1 @a 1', 'asked', LAST + AGAIN],
  ['the question of a later dialogue, while this Yes was held up', {}, 'a 50 1 b 50 c 50 1 2 @b 1', 'asked', LAST + AGAIN],
  ['a menu in place of a result', has('menuAfter'), 'a 50 1 b 50 1', 'asked', `Last time: ${PROCESSED}${AGAIN}`],
], has('openResult'));

// biome-ignore format: one row a line
table('what leads to the write', [
  ['a menu key', has('menuKey'), 'a 50 1 b 50 1', 'asked', LAST + AGAIN],
  ['a PIN', has('pinPrompt'), 'a 50 7391 b 50 7391', 'asked', LAST + AGAIN],
  ['a PIN gate and a Yes', pin, 'a 7391 50 1 b 7391 50 1', 'asked', LAST + AGAIN],
  ['a secret', has('secret'), 'a 50 7391 b 50 8506', 'asked', NEUTRAL + AGAIN],
  ['a typed value alone', has('noConsent'), 'a 50 b 50', 'proceeds', PAID],
  ['a Yes to a fee that has since risen', has('feeThenPin'), 'a 50 1 feeRises 7391', 'asked', `${CONFIRM}\nPay 52?`],
  ['a typed value after the Yes', has('noteAfterYes'), 'a 50 1 7 b 50 1 8', 'asked', LAST + AGAIN],
  ['a Yes, to a plain promise', has('plain'), 'a 50 1 b 50 1', 'asked', LAST + AGAIN],
  ['a secret, to a plain promise', has('plain', 'secret'), 'a 50 7391 b 50 7391', 'asked', NEUTRAL + AGAIN],
  ['a menu key, to a plain promise', has('plain', 'menuKey'), 'a 50 1 b 50 1', 'proceeds', PAID],
  ['a shortcut', has('noConsent'), 'a*50 +30s b*50', 'proceeds', PAID],
  ['a shortcut under the id of the dialogue before', has('noConsent'), 'a*50 +30s a*50', 'asked', LAST + AGAIN],
  ['an SMS first', has('smsFirst'), 'a 50 1 b 50 1', 'asked', LAST + AGAIN],
  ['an SMS first, and another sum', has('smsFirst'), 'a 50 1 b 60 1', 'proceeds', 'Paid 60.'],
  ['an SMS first, and the payment failed', { ...has('smsFirst'), ...ends('failed') }, 'a 50 1 b 50 1', 'proceeds', PAID],
  ['a write with no input first', has('noInputFirst'), 'a 50 1 b 60 1 c 50 1', 'asked', LAST + AGAIN],
  ['a write with no input first, and another sum', has('noInputFirst'), 'a 50 1 b 60 1', 'proceeds', 'Paid 60.'],
  ['a write with no input, alone', noInput, 'a 50 1 b 60 1', 'asked', LAST + AGAIN],
]);

// biome-ignore format: one row a line
table('a dial that lands on the confirm screen', [
  ['of the same order', {}, 'a 50 1 b*50', 'asked', `${LAST}\nPay 50?\n1. Yes`],
  ['whose Yes is then enough', {}, 'a 50 1 b*50 1', 'proceeds', PAID],
  ['which a shortcut cannot answer', {}, 'a 50 1 b*50*1', 'asked', `${LAST}\nPay 50?`],
  ['of an order in doubt', ends('unknown'), 'a 50 1 b*50', 'asked', `${MAYBE}\nPay 50?`],
  ['of another order', {}, 'a 50 1 b*60', 'shown', 'Pay 60?'],
  ['of an order that failed', ends('failed'), 'a 50 1 b*50', 'shown', 'Pay 50?'],
  ['of an order whose result was seen', {}, 'a 50 1 delivered b*50', 'shown', 'Pay 50?'],
  ['in an app that never asks', neverAsks, 'a 50 1 b*50', 'shown', 'Pay 50?'],
  ['while the journal is out of reach', {}, 'a 50 1 noJournal b*50', 'shown', 'Pay 50?'],
  ['whose Yes is then asked about', {}, 'a 50 1 noJournal b*50 healthy 1', 'asked', LAST + AGAIN],
]);

for (const mark of ['text', 'sequence', 'id']) {
  // biome-ignore format: one row a line
  table(`a store that forgets (mark: ${mark})`, [
    ['nothing: a copy of the Yes', {}, 'a 50 1 #2', 'replay', PAID],
    ['the Yes: its copy', {}, 'a 50 keep 1 rollBack #2', 'replay', PAID],
    ['the Yes: its copy, whose input differs', freshInput, 'a 50 keep 1 rollBack #2', 'replay', PAID],
    ['the Yes: its copy, after a failure', ends('failed'), 'a 50 keep 1 rollBack #2', 'replay', 'Failed.'],
    ['the Yes: its copy, in doubt', ends('unknown'), 'a 50 keep 1 rollBack #2', 'replay', UNCONFIRMED],
    ['the Yes: its copy, pending', later, 'a 50 keep 1 rollBack #2', 'replay', 'We have your request.'],
    ['the Yes: its copy, with confirmRepeat off', mayRepeat, 'a 50 keep 1 rollBack #2', 'replay', PAID],
    ['the Yes: its copy, whose read now says no', has('fundsFirst'), 'a 50 keep 1 rollBack #2', 'replay', PAID],
    ['a secret: its copy, whose read now says no', has('codeThenFunds'), 'a 50 keep 7391 rollBack #2', 'replay', PAID],
    ['two requests: copies of both', {}, 'a keep 50 1 rollBack #1 #2', 'replay', PAID],
    ['the No to the question: a copy of the Yes before it', {}, 'a 50 1 b 50 keep 1 2 rollBack #2', 'replay', LAST + AGAIN],
    ['all: copies of every request', {}, 'a 50 1 loseAll #0 #1 #2', 'replay', PAID],
    ['all: copies of every request, whose input differs', freshInput, 'a 50 1 loseAll #0 #1 #2', 'told', LAST],
    ['all: copies of every request, whose read now says no', has('fundsFirst'), 'a 50 1 loseAll #0 #1 #2', 'told', LAST],
    ['all: a copy of the Yes alone', has('twoWays'), 'a 2 50 1 loseAll #3', 'told', 'Your session has expired.'],
    ['all: copies of the dial and the Yes', has('twoWays'), 'a 2 50 1 loseAll #0 #3', 'told', LAST],
    ['all: the same, in doubt', { ...has('twoWays'), ...ends('unknown') }, 'a 2 50 1 loseAll #0 #3', 'told', MAYBE],
    ['all: the same, behind a PIN', pin, 'a 7391 50 1 loseAll #0 #3', 'told', NEUTRAL],
    ['all: the same order under another id', {}, 'a 50 1 loseAll b 50 1', 'asked', LAST + AGAIN],
    ['all: another write under another id', has('twoWays'), 'a 2 50 1 loseAll b 1 50 1', 'proceeds', PAID],
    ['all, and the id comes round an hour later', {}, 'a 50 1 loseAll +3600s a 50 1', 'proceeds', PAID],
  ], { mark });
}

// biome-ignore format: one row a line
table('a store that forgets, and a request id', [
  ['the Yes: another Yes', {}, 'a 50 keep 1 rollBack 1', 'told', LAST],
  ['the Yes: a No', {}, 'a 50 keep 1 rollBack 2', 'told', LAST],
  ['the Yes, which failed: another Yes', ends('failed'), 'a 50 keep 1 rollBack 1', 'told', 'Last time: Failed.'],
  ['a secret, which failed: another', { ...has('secret'), ...ends('failed') }, 'a 50 keep 7391 rollBack 8506', 'told', NOT_DONE],
  ['the Yes: a No, with the journal out of reach', {}, 'a 50 keep 1 rollBack noJournal 2', 'told', 'Cancelled.'],
  ['the Yes: its copy, with the journal out of reach', {}, 'a 50 keep 1 rollBack noJournal #2', 'told', 'Service temporarily'],
  ['all: copies of the dial, a key and the Yes', has('twoWays'), 'a 2 50 1 loseAll #0 #1 #3', 'told', LAST],
  ['all: the Yes is taken for a key with the journal out of reach', has('twoWays'), 'a 2 50 1 loseAll #0 noJournal #3', 'shown', 'Sum by bank'],
  ['all: and another write follows', has('twoWays'), 'a 2 50 1 loseAll #0 noJournal #3 healthy 50 1', 'asked', `${LAST}\n${CONFIRM}\nPay 50 by bank?`],
  ['all, with no session id: copies of every request', { hasNoSessionId: true }, 'a 50 1 loseAll #0 #1 #2', 'told', LAST],
], { mark: 'id' });

// biome-ignore format: one row a line
table('nothing marks a copy', [
  ['a copy of the Yes', {}, 'a 50 1 #2', 'replay', PAID],
  ['a Yes that is the same as an earlier entry', has('twoWays'), 'a 1 50 1', 'asked', `${CONFIRM}\nPay 50 by bank?\n071. Yes`],
  ['and a copy of it', has('twoWays'), 'a 1 50 1 #3', 'asked', 'Invalid choice.'],
  ['and Yes', has('twoWays'), 'a 1 50 1 071', 'proceeds', PAID],
  ['and No', has('twoWays'), 'a 1 50 1 072', 'shown', 'Pay 50 by bank?\n1. Yes'],
  ['a doubtful Yes to an order that was made', has('twoWays'), 'a 1 50 1 071 b 1 50 1', 'asked', `${LAST}\nPay 50 by bank?${AGAIN}`],
  ['and one Yes for both', has('twoWays'), 'a 1 50 1 071 b 1 50 1 071', 'proceeds', PAID],
  ['the store forgets the Yes: its copy', {}, 'a 50 keep 1 rollBack #2', 'replay', PAID],
  ['the store forgets the Yes: its copy, whose input differs', freshInput, 'a 50 keep 1 rollBack #2', 'told', LAST],
  ['the store forgets the Yes: a No', {}, 'a 50 keep 1 rollBack 2', 'told', LAST],
  ['the store forgets all: copies of every request', {}, 'a 50 1 loseAll #0 #1 #2', 'told', LAST],
  ['the store forgets all: the Yes is taken for a key', has('twoWays'), 'a 2 50 1 loseAll #0 #3', 'shown', 'Sum by bank'],
  ['and another write follows', has('twoWays'), 'a 2 50 1 loseAll #0 #3 50 1', 'asked', `${LAST}\n${CONFIRM}\nPay 50 by bank?`],
  ['and Yes to that', has('twoWays'), 'a 2 50 1 loseAll #0 #3 50 1 071', 'proceeds', PAID],
  ['and one with confirmRepeat off follows', { ...has('twoWays'), ...mayRepeat }, 'a 2 50 1 loseAll #0 #3 50 1', 'asked', CONFIRM],
], { mark: 'none' });

// biome-ignore format: one row a line
table('a hop that is cut off', [
  ['in its write: a copy', ends('crash'), 'a 50 doomed 1! healthy +20s #2', 'told', UNCONFIRMED],
  ['in an idempotent write: a copy', { ...ends('crash'), ...idempotent }, 'a 50 doomed 1! healthy +20s #2', 'proceeds', PAID],
  ['in an idempotent write: a copy after the worker', { ...ends('crash'), ...idempotent }, 'a 50 doomed 1! healthy +20s work #2', 'told', PAID],
  ['in its write: the same order', ends('crash'), 'a 50 doomed 1! healthy +20s b 50 1', 'asked', MAYBE + AGAIN],
  ['in its write, which the store forgets: a copy', ends('crash'), 'a 50 keep doomed 1! healthy rollBack +20s #2', 'told', UNCONFIRMED],
  ['before the journal: a copy', idempotent, 'a 50 diesOnSave 1! healthy +20s #2', 'proceeds', PAID],
  ['before the journal: a copy, and the write is not idempotent', {}, 'a 50 diesOnSave 1! healthy +20s #2', 'told', 'Failed.'],
  ['before the journal: another entry', idempotent, 'a 50 diesOnSave 1! healthy +20s 2', 'told', UNCONFIRMED],
  ['before the journal: the same order', idempotent, 'a 50 diesOnSave 1! healthy +20s b 50 1', 'proceeds', PAID],
  ['before the journal: a copy, after the same order', idempotent, 'a 50 diesOnSave 1! healthy +20s b 50 1 @a #2', 'told', LAST],
  ['before the journal: a copy, after another order', idempotent, 'a 50 diesOnSave 1! healthy +20s b 60 1 @a #2', 'proceeds', PAID],
  ['before the journal: a copy of a Yes to "Do it again?"', idempotent, 'a 50 1 b 50 1 diesOnSave 1! healthy +20s #3', 'proceeds', PAID],
  ['before an SMS: a copy, after the same order', has('smsFirst'), 'a 50 diesOnSave 1! healthy +20s b 50 1 @a #2', 'told', LAST],
  ['in a PIN check: a copy', has('pinPrompt'), 'a 50 diesOnSave 7391! healthy +20s #2', 'told', 'Sorry, something went wrong.'],
  ['in its write: a copy, in a release that starts over', ends('crash'), 'a 50 doomed 1! healthy deploy +20s #2', 'told', UNCONFIRMED],
  ['before the journal: a copy, in such a release', idempotent, 'a 50 diesOnSave 1! healthy deploy +20s #2', 'told', UNCONFIRMED],
  ['in a PIN check: a copy, in such a release', has('pinPrompt'), 'a 50 diesOnSave 7391! healthy deploy +20s #2', 'shown', 'The service was updated.'],
  ['before the journal, and woken after its copy paid', idempotent, 'a 50 stallsOnSave 1! healthy +20s #2 returns', 'told', PAID],
]);

const OFFER = 'Your last session was cut short.\n1. Continue';
const HAS_RESULT = 'Your last request has a result.\n1. Continue';

// biome-ignore format: one row a line
table('a redial to a flow that resumes', [
  ['before the Yes', {}, 'a 50 b', 'shown', OFFER],
  ['and Continue and Yes', {}, 'a 50 b 1 1', 'proceeds', PAID],
  ['and Start over', {}, 'a 50 b 2', 'shown', 'Sum'],
  ['and a late Yes of the dialogue before', {}, 'a 50 b 1 @a 1', 'told', 'Your session has expired.'],
  ['and Continue, after another redial took it', {}, 'a 50 b c 1 @b 1', 'shown', 'That session cannot be continued.\nSum'],
  ['after a secret, which is asked again', has('secretFirst'), 'a 50 7391 b 1', 'shown', 'Code'],
  ['after the result', {}, 'a 50 1 b', 'shown', `${LAST}\nSum`],
  ['after the result, by a shortcut', {}, 'a 50 1 b*50', 'shown', `${LAST}\nSum`],
  ['and the same order', {}, 'a 50 1 b 50 1', 'proceeds', PAID],
  ['after a result that was delivered', {}, 'a 50 1 delivered b', 'shown', 'Sum'],
  ['after a result on an open screen', has('openResult'), 'a 50 1 b', 'shown', `${LAST}\n${HAS_RESULT}`],
  ['and Start over, and another redial', has('openResult'), 'a 50 1 b 2 c', 'shown', `${LAST}\n${HAS_RESULT}`],
  ['and Continue, in a release that starts over', has('openResult'), 'a 50 1 deploy b 1', 'shown', MAYBE],
  ['after a result on an open screen behind a secret', has('openResult', 'secret'), 'a 50 7391 b', 'shown', `${MAYBE}\nSum`],
  ['after the same behind a PIN too', { ...has('openResult', 'secret'), ...pin }, 'a 7391 50 8506 b 1 7391', 'shown', PAID],
  ['after a write that the dial made', has('noConsent'), 'a*50 b*50 1', 'told', PAID],
  ['after a result behind a PIN', pin, 'a 7391 50 1 b', 'shown', HAS_RESULT],
  ['and Continue and the PIN', pin, 'a 7391 50 1 b 1 7391', 'told', PAID],
  ['and Start over with no PIN', pin, 'a 7391 50 1 b 2', 'shown', `${MAYBE}\nEnter your PIN`],
  ['and Start over and the same order', pin, 'a 7391 50 1 b 2 7391 50 1', 'asked', LAST + AGAIN],
  ['after a result behind a secret', has('secret'), 'a 50 7391 b', 'shown', `${MAYBE}\nSum`],
  ['after doubt', ends('unknown'), 'a 50 1 b', 'shown', MAYBE],
  ['after doubt, and the same order', ends('unknown'), 'a 50 1 b 50 1', 'asked', MAYBE + AGAIN],
  ['after doubt that ended as done', found('done'), 'a 50 1 +30s work b', 'shown', `${LAST}\nSum`],
  ['after doubt that ended as failed', found('failed'), 'a 50 1 +30s work b', 'shown', 'Last time: Failed.\nSum'],
  ['after doubt on an open screen that ended as done', { ...has('openDoubt'), ...found('done') }, 'a 50 1 +30s work b 1', 'shown', `${PAID}\nUnsure.`],
  ['after doubt that ended as done, with the journal out of reach', found('done'), 'a 50 1 +30s work noJournal b', 'shown', MAYBE],
  ['after a pending write that is done', later, 'a 50 1 granted work b', 'shown', `${LAST}\nSum`],
  ['after a crash in the write', ends('crash'), 'a 50 doomed 1! healthy +20s b 1', 'told', UNCONFIRMED],
  ['after a crash in an idempotent write', { ...ends('crash'), ...idempotent }, 'a 50 doomed 1! healthy +20s b 1', 'proceeds', PAID],
  ['after a crash before the journal', idempotent, 'a 50 diesOnSave 1! healthy +20s b 1', 'told', 'Failed.'],
  ['after a Yes that the store forgot', {}, 'a 50 keep 1 rollBack b 1', 'told', PAID],
  ['after the same, with the journal out of reach', {}, 'a 50 keep 1 rollBack noJournal b 1', 'shown', 'Pay 50?'],
  ['and a Yes', {}, 'a 50 keep 1 rollBack noJournal b 1 healthy 1', 'told', LAST],
  ['after a Yes in doubt that the store forgot', ends('unknown'), 'a 50 keep 1 rollBack b 1', 'told', MAYBE],
  ['after a PIN that the store forgot', has('pinPrompt'), 'a 50 keep 7391 rollBack b 1', 'told', PROCESSED],
  ['after a secret that failed, which the store forgot', { ...has('secret'), ...ends('failed') }, 'a 50 keep 7391 rollBack b 1', 'told', NOT_DONE],
], { resume: true });
