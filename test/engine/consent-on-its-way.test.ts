import { amount, flow, pinCheck, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';

const { machine, menu, list, ask, askPin, secret, show, confirm, call, end } = flow();
const PIN = '4821';
const LONG = `${'These terms are long, and the sum comes only after them, on a later page. '.repeat(3)}Sum: 500.`;

/** `screens` lead to the state `pin` or `pay`. */
function shop(screens, options) {
  const [paid, tariff] = [[], { price: 50 }];
  const states = screens(tariff);
  const app = machine({
    id: 'shop',
    initial: Object.keys(states)[0],
    states: {
      ...states,
      pin: askPin(
        pinCheck('check', (pin) => pin === PIN),
        { next: 'pay' },
      ),
      pay: call(
        write('pay', (sum) => void paid.push(sum)),
        { input: ({ sum }) => sum ?? tariff.price, done: 'paid' },
      ),
      paid: end('Paid'),
    },
  });
  return { phone: testPhone(app, options), paid, tariff };
}

describe('a price that changes between the consent and the write', () => {
  const sure = (tariff, yes) => confirm(() => `Pay ${tariff.price}?`, { yes, no: 'paid' });

  test.each([
    ['a Yes that keeps it', (tariff) => ({ sure: sure(tariff, { next: 'pin', set: () => ({ sum: tariff.price }) }) })],
    ['a menu key', (tariff) => ({ top: menu('Buy', [{ label: () => `1GB for ${tariff.price}`, next: 'pin' }]) })],
  ])('leads back to %s', async (_, screens) => {
    const { phone, paid, tariff } = shop(screens);
    await phone.dial().send('1');
    tariff.price = 59;
    await phone.send(PIN).expect(/^Please confirm again.\n.*59/s);
    expect(paid).toEqual([]);
    await phone.send('1').expectEnd('Paid');
    expect(paid).toEqual([59]);
  });

  test('is not lost at a menu after the Yes', async () => {
    const { phone, paid, tariff } = shop((tariff) => ({
      sure: sure(tariff, 'from'),
      from: menu('From', [{ label: 'Wallet', next: 'pay' }]),
    }));
    await phone.dial();
    tariff.price = 59;
    await phone.send('1', '1').expect('Please confirm again.\nPay 59?');
    expect(paid).toEqual([]);
  });

  test('is not charged to a later write when it changes again under the question', async () => {
    const reserve = write('reserve', () => {});
    const { phone, paid, tariff } = shop((tariff) => ({
      sure: sure(tariff, 'hold'),
      hold: call(reserve, { done: 'pay' }),
    }));
    await phone.dial();
    tariff.price = 55;
    await phone.send('1').expect('Pay 55?');
    tariff.price = 59;
    await phone.send('1').expect('Pay 59?').send('1').expectEnd('Paid');
    expect(paid).toEqual([59]);
  });
});

test.each([
  ['Continue, before a PIN', { terms: show(LONG, { next: 'pin' }) }, ['1', PIN]],
  ['a typed value', { terms: ask(LONG, { next: 'pay' }) }, ['rent']],
])('text on a page that was not read is asked about after %s', async (_, screens, entries) => {
  const { phone, paid } = shop(() => screens);
  await phone
    .dial()
    .send(...entries)
    .expect('Please confirm again.');
  expect(paid).toEqual([]);
});

describe('on a gateway that marks no repeats', () => {
  const mtn = { gateway: 'mtn' };
  const bundles = (next) => ({
    top: menu('Top', [{ label: 'Bundles', next: 'bundles' }]),
    bundles: list('Bundles', { items: [500, 50], label: (sum) => `For ${sum}`, save: 'sum', next }),
  });

  test('an option that a copy chose is asked about after the PIN', async () => {
    const { phone, paid } = shop(() => bundles('pin'), mtn);
    await phone.dial().send('1', '1', '2', PIN).expect('Please confirm again.\nBundles\nFor 500\n071. Yes');
    expect(paid).toEqual([]);
  });

  test('but not if the next entry shows that the caller saw the next screen', async () => {
    const { phone, paid } = shop(() => ({ ...bundles('note'), note: ask('Note', { next: 'pin' }) }), mtn);
    await phone.dial().send('1', '1', 'rent', PIN).expectEnd('Paid');
    expect(paid).toEqual([500]);
  });

  test('a value that a copy filled in is asked about', async () => {
    const sum = ask('Sum', { parse: amount(), save: 'sum', next: 'account' });
    const { phone, paid } = shop(() => ({ sum, account: ask('Account', { next: 'pin' }) }), mtn);
    await phone.dial().send('50', '50', '12345678', PIN).expect('Please confirm again.\nAccount\n50');
    expect(paid).toEqual([]);
  });

  test('neither a secret that was also a value, nor a copy of the key that let it in, is taken as an entry', async () => {
    const screens = {
      year: ask('Year', { next: 'choose' }),
      choose: secret('Choose a PIN', { save: 'chosen', next: 'name' }),
      name: ask('Name', { next: 'paid' }),
    };
    const { phone } = shop(() => screens, mtn);
    await phone.dial().send('1990', '1990', '1990', '091').expect(/^Name/);
    await phone.send('091').expect(/^Name/).send('1990').expect(/^Name/);
  });
});

test('a PIN counts though "Wrong PIN" has pushed the end of a prompt that was read on to a second page', async () => {
  const prompt = `${'Pay fifty to the shop. '.repeat(7)}Your PIN?`;
  const check = pinCheck('other', (pin) => pin === PIN);
  const { phone, paid } = shop(() => ({ gate: askPin(check, { prompt, next: 'pay' }) }));
  await phone.dial().expect('Your PIN?').send('1111').expect('#. More').send(PIN).expectEnd('Paid');
  expect(paid).toEqual([50]);
});
