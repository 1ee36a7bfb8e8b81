import fc from 'fast-check';
import { amount, clock, flow, memoryStore, pinCheck, provide, write } from 'starhash';
import { expect, test } from 'vitest';
import { readReply, requestFor, tellsRepeats, turnOf } from '../../src/integrations/remote/play-gateway.js';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { engineLine } from '../../src/testing/engine-line.js';
import { TestRuntime } from '../../src/testing/test-runtime.js';

const { machine, menu, list, ask, askPin, secret, confirm, call, show, end } = flow();
const [PIN, CODE] = ['739154', '860427'];
const check = pinCheck('check', (pin) => pin === PIN);
const TERMS = 'These terms are long, and the order comes only after them, on a later page. '.repeat(2);

/** The values that the write gets, as one word that every consent shows. */
const orderOf = (context) => `<${[0, 1, 2].map((index) => context[`v${index}`] ?? '').join('.')}>`;

const STEPS = {
  menu: (key, next) =>
    menu(
      'Pick',
      [1, 2].map((value) => ({ label: `n${value}`, next, set: { [key]: value } })),
    ),
  list: (key, next) => list('Pick', { items: [1, 2, 3], label: (value) => `n${value}`, save: key, next }),
  amount: (key, next) => ask('Sum', { parse: amount({ max: 9_999_999 }), save: key, next }),
  text: (key, next) => ask('Sum', { save: key, next }),
  gate: (_, next) => askPin(check, { next }),
  secret: (_, next) => secret('Code', { save: 'code', next }),
};

const CONSENTS = {
  confirm: () => ({ consent: confirm((order) => `Pay ${orderOf(order)}?`, { yes: 'pay', no: 'step0' }) }),
  fresh: () => ({
    consent: confirm((order) => `Pay ${orderOf(order)}?`, { yes: 'pay', no: 'step0', freshKeys: true }),
  }),
  paged: () => ({ consent: confirm((order) => `${TERMS}Pay ${orderOf(order)}?`, { yes: 'pay', no: 'step0' }) }),
  pin: () => ({
    consent: askPin(check, { always: true, prompt: (order) => `PIN for ${orderOf(order)}`, next: 'pay' }),
  }),
  freshPin: () => ({
    consent: askPin(check, {
      always: true,
      freshKeys: true,
      prompt: (order) => `PIN for ${orderOf(order)}`,
      next: 'pay',
    }),
  }),
  key: () => ({ consent: menu('Now', [{ label: (order) => `Pay ${orderOf(order)}`, next: 'pay' }]) }),
  confirmAndPin: () => ({
    consent: confirm((order) => `Pay ${orderOf(order)}?`, { yes: 'pin', no: 'step0' }),
    pin: askPin(check, { always: true, next: 'pay' }),
  }),
};

const flows = fc.record({
  steps: fc.array(fc.constantFrom(...Object.keys(STEPS)), { minLength: 1, maxLength: 3 }),
  consent: fc.constantFrom(...Object.keys(CONSENTS)),
  staysOpen: fc.boolean(),
  resume: fc.boolean(),
});

/** One request of the caller's, and then copies of any requests so far, each counted back from the last. */
const moves = fc.record({
  choice: fc.nat(5),
  goesBack: fc.nat(9).map((roll) => roll === 0),
  isReplyLost: fc.nat(4).map((roll) => roll === 0),
  copies: fc.array(fc.oneof(fc.constant(0), fc.nat(12)), { maxLength: 4 }),
  pauseMs: fc.constantFrom(0, 0, 500, 3000),
});
const CALM = { choice: 0, copies: [], pauseMs: 0 };

function appOf({ steps, consent, staysOpen, resume }, pay) {
  const named = steps.map((kind, index) => [
    `step${index}`,
    STEPS[kind](`v${index}`, steps[index + 1] ? `step${index + 1}` : 'consent'),
  ]);
  const states = {
    ...Object.fromEntries(named),
    ...CONSENTS[consent](),
    pay: call(write('pay', pay), { input: orderOf, done: 'paid' }),
    paid: staysOpen ? show('Paid', { next: 'step0' }) : end('Paid'),
  };
  return machine({ id: 'app', initial: 'step0', resume, states });
}

/** What an honest caller types at the page that they see. `read` is that page with those before it. */
function answer(page, read, { choice, goesBack }) {
  const order = /<[^>]*>/.exec(read)?.[0];
  if (/^#/m.test(page)) return { entry: '#' };
  if (goesBack && page.includes('0. Back')) return { entry: '0' };
  const yes = /^(\d+)\. Yes/m.exec(page.replace(/^Use what you typed\?\n.*$/m, ''))?.[1];
  if (page.includes('has a result')) return { entry: choice % 2 ? '1' : '2' };
  if (yes) return { entry: yes, order };
  const [, key = ''] = /Type (\d+) before/.exec(page) ?? [];
  if (/^(Enter your PIN|PIN for)/m.test(page)) return { entry: key + PIN, order };
  if (/^Code/m.test(page)) return { entry: CODE };
  if (/^Sum/m.test(page)) return { entry: ['1', '2', '50', '1000', '3', '71'][choice] };
  return /^Pick/m.test(page) ? { entry: String(1 + (choice % 2)) } : { entry: '1', order };
}

async function play(gateway, shape, script) {
  const [paid, problems, consents, sent, inner] = [[], [], new Set(), [], memoryStore()];
  let [now, isCopy, dialogues] = [1_800_000_000_000, false, 0];
  const noteSecrets = (text) => [PIN, CODE].some((each) => text.includes(each)) && problems.push(`a secret in ${text}`);
  const pay = (order) => {
    if (isCopy || !consents.has(order)) problems.push(`${order} was paid ${isCopy ? 'by a copy' : 'with no consent'}`);
    consents.clear();
    paid.push(order);
  };
  const sessionStore = {
    ...inner,
    save: (key, session, revision) => [noteSecrets(session.data), inner.save(key, session, revision)][1],
  };
  const runtime = new TestRuntime(
    { machine: appOf(shape, pay) },
    { sessionStore, providers: [provide(clock, () => now)] },
  );
  const line = engineLine(runtime, gateway);
  const [log, dialledAt] = [[], new Map()];
  async function exchange(request, label, asCopy = false) {
    isCopy = asCopy;
    const screen = readReply(gateway, await line.exchange(request));
    noteSecrets(screen.text);
    log.push(`${asCopy ? 'copy of' : '>'} ${label}: ${JSON.stringify(screen.text)}`);
    return screen;
  }

  let [call, screen, read] = [undefined, { end: true }, ''];
  async function move(how) {
    const typed = screen.end ? undefined : answer(screen.text, read, how);
    if (typed?.order) consents.add(typed.order);
    if (typed) call.entries.push(typed.entry);
    else call = { sessionId: `s${++dialogues}`, phone: '+233241234567', serviceCode: '*1234#', entries: [] };
    sent.push([requestFor(gateway, turnOf(call, typed ? 'entry' : 'start')), typed?.entry ?? 'dial']);
    if (!typed) dialledAt.set(sent.at(-1), now);
    screen = await exchange(...sent.at(-1));
    if (how.isReplyLost) screen = await exchange(...sent.at(-1), true);
    read = `${typed?.entry === '#' ? read : ''} ${screen.text}`;
    for (const request of how.copies.map((back) => sent.at(-1 - back) ?? sent[0])) {
      // Any later, a dial is a new dialogue: reused-ids.test.ts has those.
      if (now - (dialledAt.get(request) ?? now) < 2 * gateway.deadlineMs) await exchange(...request, true);
    }
    now += how.pauseMs + 1;
  }

  for (const how of script) await move(how);
  const before = paid.length;
  for (let tries = 0; paid.length === before && tries < 30; tries++) await move(CALM);
  if (paid.length === before) problems.push('the caller did not get through');
  return { problems, log: log.join('\n') };
}

test.each(BUILT_IN_GATEWAYS.map((gateway, index) => [gateway.name, gateway, index]))(
  'on %s, no copy gives a consent or shows a secret, and the caller gets through',
  async (_, gateway, index) => {
    const property = fc.asyncProperty(flows, fc.array(moves, { maxLength: 16, size: 'max' }), async (shape, script) => {
      const { problems, log } = await play(gateway, shape, script);
      expect(problems, `\n${log}\n`).toEqual([]);
    });
    const numRuns = Number(process.env.COPY_RUNS ?? 40);
    await fc.assert(property, { seed: 20261223 + index, numRuns });
  },
);

test('a gateway that marks its repeats never asks an honest caller again', async () => {
  const property = fc.asyncProperty(
    flows,
    fc.constantFrom(...BUILT_IN_GATEWAYS.filter(tellsRepeats)),
    async (shape, gateway) => {
      expect((await play(gateway, shape, [])).log).not.toMatch(/confirm again|what you typed/);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
