import { amount, clock, flow, pin, pinCheck, provide, write } from 'starhash';
import { flowTests, testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { orderInPrompt } from '../../src/engine/dialogue/order-words.js';
import { tellsRepeats } from '../../src/integrations/remote/play-gateway.js';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { complaints, flowOf } from '../support/dialogues.js';
import { engine } from '../support/engine.js';

const { menu, ask, secret, askPin, confirm, review, call, end } = flow();
const PIN = '7391';
const check = pinCheck('check', (typed) => typed === PIN);
const UNMARKED = BUILT_IN_GATEWAYS.filter((each) => !tellsRepeats(each)).map(({ name }) => name);

/** A PIN, a menu and an amount, and then the consent. */
function shop(consent, more) {
  const paid = [];
  const tariff = { fee: 0 };
  const app = flowOf({
    gate: askPin(check, { next: 'top' }),
    top: menu('Welcome, Yaw Boateng', [{ label: 'Airtime', next: 'sum' }]),
    sum: ask('Enter amount', { parse: amount(), save: 'sum', next: 'sure' }),
    sure: consent(({ sum }) => `Buy 300 minutes for ${sum + tariff.fee}?`),
    pay: call(
      write('pay', (sum) => void paid.push(sum), { samples: [undefined] }),
      { input: ({ sum }) => sum + tariff.fee, done: 'paid', failed: 'sorry' },
    ),
    paid: end('Bought.'),
    sorry: end('Not bought.'),
    ...more,
  });
  return { app, paid, tariff };
}
const byPin = (options) => (order) =>
  askPin(check, { always: true, prompt: (context) => `${order(context)} Enter your PIN.`, next: 'pay', ...options });
const byYes = (options) => (order) => confirm(order, { yes: 'pay', no: 'sum', ...options });

describe('the question before a write', () => {
  test.each([
    ['Buy 300 minutes for 20? Enter your PIN.', 'Buy 300 minutes for 20?'],
    ['Enter your PIN to buy 300 minutes for 20', 'Buy 300 minutes for 20'],
    ['To pay 20.50 to Ama, please enter your 4-digit M-Pesa PIN', 'To pay 20.50 to Ama'],
    ['Pay 20 to Ama with your PIN.', 'Pay 20 to Ama.'],
    ['Send 20 to Ama.\nEnter PIN to confirm:', 'Send 20 to Ama.'],
    ['Enter your PIN. You pay 20.', 'You pay 20.'],
    ['Buy a recharge PIN for 20? Type your password', 'Buy a recharge PIN for 20?'],
    ['Acheter 300 minutes pour 20 ? Entrez votre PIN.', 'Acheter 300 minutes pour 20 ?'],
    ['Saisissez votre code secret pour payer 20', 'Payer 20'],
    ['Nunua dakika 300 kwa 20? Weka PIN yako.', 'Nunua dakika 300 kwa 20?'],
    ['Shigar da lambar sirri don biyan 20', 'Don biyan 20'],
    ['Pay 20 to Ama. PIN:', 'Pay 20 to Ama.'],
    ['PIN for Ama', 'PIN for Ama'],
    ['Pay 20\nto Ama', 'Pay 20\nto Ama'],
    ['Weka akiba 500 kwa PIN yako', 'Weka akiba 500'],
    ['Buy Type 2 meter code 4455 for 50? Enter MPIN', 'Buy Type 2 meter code 4455 for 50?'],
    ['Pay 50 with your promo code SAVE10? Confirm with PIN', 'Pay 50 with your promo code SAVE10?'],
    ['Pay 50. Enter your MTN Mobile Money PIN to confirm or 0 to cancel', 'Pay 50.'],
    ['Payer 50 ? Confirmez avec votre code secret', 'Payer 50 ?'],
    ['Lipa 50? Ingiza namba ya siri', 'Lipa 50?'],
    ['Pay 50? Enter the OTP we sent you.', 'Pay 50?'],
    ['Enter voucher code', ''],
    ['Your PIN', ''],
  ])('keeps the order of %j, and not its request', (prompt, order) => {
    expect(orderInPrompt(prompt, 'Shigar da lambar sirri.')).toBe(order);
  });

  test.each(UNMARKED)('on %s asks only for its keys, on one page with the order', async (gateway) => {
    const { app, paid } = shop(byPin());
    const phone = testPhone(app, { gateway });
    const { text } = await phone.dial().send(PIN, '1', '20', PIN);
    expect(text).toMatch(/^Please confirm again.\nBuy 300 minutes for 20\?\n071. Yes\n072. No/);
    await phone.send('071').expectEnd('Bought.');
    expect(paid).toEqual([20]);
  });

  test('keeps the order on the page with its keys, however much comes before it', async () => {
    const app = flowOf({
      gate: askPin(check, { next: 'top' }),
      top: menu('Top', [{ label: 'On', next: 'terms' }]),
      terms: ask('Some terms. '.repeat(6), { next: 'sure' }),
      sure: byPin()(() => 'Buy 300 minutes of airtime for 20?'),
      pay: call(
        write('pay', () => {}),
        { done: 'top' },
      ),
    });
    const phone = testPhone(app, { gateway: 'nalo' });
    await phone.dial().send(PIN, '1', '1', PIN).expect('#. More');
    await phone.send('#').expect(/^Buy 300 minutes of airtime for 20\?\n071. Yes\n072. No/);
  });

  test('names a menu on the way by its option, and a typed value by its label', async () => {
    const app = flowOf({
      gate: askPin(check, { next: 'first' }),
      first: menu('Shop', [{ label: 'Enter', next: 'top' }]),
      top: menu('Welcome, Yaw Boateng', [{ label: 'Airtime', next: 'count' }]),
      count: ask('Enter your count', { next: 'code' }),
      code: secret('Enter the code to load 20', { save: 'code', next: 'load' }),
      load: call(
        write('load', () => {}),
        { done: 'first' },
      ),
    });
    await testPhone(app, { gateway: 'nalo' })
      .dial()
      .send(PIN, '1', '1', '1', PIN)
      .expect(/^Please confirm again.\nAirtime\nYour count\n1\nLoad 20\n071. Yes/);
  });
});

describe('freshKeys', () => {
  const fresh = { freshKeys: true };
  const flares = { gateway: 'flares' };

  test.each(UNMARKED)('on %s, a Yes and a PIN need no second screen', async (gateway) => {
    const [yes, pin] = [shop(byYes(fresh)), shop(byPin(fresh))];
    const at = ({ app }) => testPhone(app, { gateway }).dial().send(PIN, '1', '1');
    await at(yes).expect('for 1?\n071. Yes\n072. No').send('071').expectEnd('Bought.');
    await at(pin).expect('Enter your PIN.\nType 071 before your PIN.').send(`071${PIN}`).expectEnd('Bought.');
    expect([yes.paid, pin.paid]).toEqual([[1], [1]]);
  });

  test('a gateway that marks its repeats shows the plain screens', async () => {
    await testPhone(shop(byYes(fresh)).app)
      .dial()
      .send(PIN, '1', '20')
      .expect('1. Yes\n2. No')
      .send('1')
      .expectEnd('Bought.');
    const { text } = await testPhone(shop(byPin(fresh)).app)
      .dial()
      .send(PIN, '1', '20');
    expect(text).not.toContain('071');
  });

  test('each order shown has keys of its own, and no other key counts', async () => {
    const { app, paid } = shop(byYes(fresh));
    const phone = testPhone(app, flares);
    await phone.dial().send(PIN, '1', '20').expect('071. Yes').send('0', '500').expect('for 500?\n073. Yes\n074. No');
    await phone.send('071').expect('073. Yes').send('1').expect('073. Yes');
    expect(paid).toEqual([]);
    await phone.send('073').expectEnd('Bought.');
    expect(paid).toEqual([500]);
  });

  test('a wrong PIN gets a new key, and a PIN with none is asked about', async () => {
    const { app, paid } = shop(byPin(fresh));
    const phone = testPhone(app, flares);
    await phone
      .dial()
      .send(PIN, '1', '20', '0711111')
      .expect(/^Wrong PIN.*Type 072/s);
    await phone.send(`071${PIN}`).expect(/4 to 6 digits.*Type 072/s);
    await phone.send(PIN).expect('Please confirm again.\nBuy 300 minutes for 20?\n073. Yes');
    expect(paid).toEqual([]);
  });

  test.each([
    ['Yes', byYes, '071'],
    ['PIN', byPin, `071${PIN}`],
  ])('a changed fee, and the same order again, still ask after a %s', async (_, consent, entry) => {
    const { app, paid, tariff } = shop(consent(fresh));
    const phone = testPhone(app, flares);
    await phone.dial().send(PIN, '1', '20');
    tariff.fee = 2;
    const { text } = await phone.send(entry).expect(/^Please confirm again.\nBuy 300 minutes for 22\?/);
    await phone.send(/(\d+)\. Yes/.exec(text)[1]).expectEnd('Bought.');
    await phone.moveClock(60_000).dial().send(PIN, '1', '20', entry).expect('Do it again?');
    expect(paid).toEqual([22]);
  });

  test('a PIN is a secret with its key and without, and a copy of it costs no guess', async () => {
    const guesses = [];
    const counting = pinCheck('counting', (typed) => guesses.push(typed) && typed === PIN);
    const gate = (next) =>
      askPin(counting, { always: true, parse: pin({ min: 4, max: 8 }), prompt: 'Go on?', next, ...fresh });
    const app = flowOf({ one: gate('note'), note: ask('Note', { next: 'two' }), two: gate('bye'), bye: end('Bye.') });
    await testPhone(app, flares)
      .dial()
      .send(`071${PIN}`, PIN)
      .expect(/Note/)
      .send('rent', `071${PIN}`)
      .expect('Type 072');
    expect(guesses).toEqual([PIN]);
  });

  test('the next dialogue under the same id has other keys, and so has the screen after a question', async () => {
    let now = Date.now();
    const { send } = engine(shop(byYes(fresh)).app, { providers: [provide(clock, () => now)] });
    const dial = async (...entries) => {
      let reply = await send({ phase: 'start', sessionId: undefined });
      for (const entry of entries) reply = await send({ phase: 'entry', entry, sessionId: undefined });
      now += 30_000;
      return reply.text;
    };
    expect([await dial(PIN, '1', '50', '071'), await dial(PIN, '1', '900')]).toEqual([
      'Bought.',
      expect.stringContaining('073. Yes'),
    ]);

    const { app } = shop(
      () =>
        menu('How?', [
          { label: 'Now', next: 'pay' },
          { label: 'Other', next: 'other' },
        ]),
      { other: byYes(fresh)(() => 'Pay 900?') },
    );
    await testPhone(app, flares).dial().send(PIN, '1', '5', '1').expect('071. Yes').send('072', '2').expect('074. Yes');
  });

  test("a review's rows keep their numbers", async () => {
    const rows = [{ label: ({ sum }) => `Sum: ${sum}`, change: 'sum' }];
    const { app } = shop(() => review('Check', rows, { yes: 'pay', no: 'top', ...fresh }));
    const phone = testPhone(app, flares);
    await phone.dial().send(PIN, '1', '20').expect('1. Sum: 20\n071. Confirm\n072. Cancel');
    await phone.send('1', '30').expect('073. Confirm').send('073').expectEnd('Bought.');
  });

  test('a dial that leads straight to the screen has them too', async () => {
    const app = flowOf({ sure: confirm('Pay?', { yes: 'bye', no: 'bye', ...fresh }), bye: end('Bye.') });
    expect((await engine(app).send({ phase: 'start' })).text).toMatch(/^Pay\?\n071. Yes/);
  });

  test('check measures the screen with them, and its paths run on such a gateway', async () => {
    const long = (options) =>
      flowOf({
        sure: confirm('x'.repeat(145), { yes: 'bye', no: 'bye', onePage: true, ...options }),
        bye: end('Bye.'),
      });
    expect([await complaints(long()), await complaints(long(fresh))]).toEqual([
      [],
      [expect.stringContaining('onePage')],
    ]);
    for (const { run } of await flowTests(shop(byYes(fresh)).app, flares)) await run();
  });
});
