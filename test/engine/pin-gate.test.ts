import { flow, pinCheck } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, test, vi } from 'vitest';
import { engine } from '../support/engine.js';

const { machine, menu, show, askPin, end, finish } = flow();
const check = pinCheck('check', (pin) => pin === '7391');

const savings = (pin) =>
  machine({
    id: 'savings',
    pin,
    initial: 'balance',
    states: { balance: show('Balance 5', { next: 'left' }), left: finish() },
  });
const parent = (child, more) =>
  machine({ id: 'app', initial: 'top', states: { top: menu('Top', [{ label: 'Savings', flow: child }]) }, ...more });

test('a gate before one flow asks once in a dialogue', async () => {
  const phone = testPhone(parent(savings(check)));
  await phone
    .dial()
    .expect('Top')
    .send('1')
    .expect('Enter your PIN')
    .send('1111')
    .expect(/^Wrong PIN.\nEnter/);
  await phone.send('7391').expect('Balance 5').send('1', '1').expect('Balance 5');
  await phone.dial().send('1').expect('Enter your PIN');
});

test('a gate before the whole app cannot be passed by Home or Back', async () => {
  const phone = testPhone(parent(savings(), { pin: check, home: 'top' }));
  await phone.dial().send('00').expect('Enter your PIN').send('0').expect('Enter your PIN').send('7391').expect('Top');
  await phone.send('1', '00').expect('Top');
});

test('a check with no count of its own allows three guesses, however the caller navigates', async () => {
  const phone = testPhone(parent(savings(check)));
  await phone.dial().send('1', '1111', '0', '1', '2222', '00', '1', '3333').expectEnd('Too many wrong entries');
});

test('a repeated guess, or one of the wrong shape, is not checked', async () => {
  const counted = vi.fn(() => false);
  await testPhone(savings(pinCheck('counted', counted)))
    .dial()
    .send('1111')
    .repeat()
    .send('12')
    .expect('4 to 6 digits');
  expect(counted).toHaveBeenCalledOnce();
});

test('a check that fails lets nobody in', async () => {
  const broken = pinCheck('broken', () => Promise.reject(new Error('down')));
  await testPhone(savings(broken)).dial().send('7391').expectEnd('Sorry, something went wrong');
});

test('`always` asks again', async () => {
  const states = { again: askPin(check, { always: true, prompt: 'PIN to pay', next: 'paid' }), paid: end('Paid') };
  const phone = testPhone(machine({ id: 'pay', pin: check, initial: 'again', states }));
  await phone.dial().send('7391').expect('PIN to pay').send('7391').expectEnd('Paid');
});

test('a private state is refused to a caller who passed no gate', async () => {
  const open = machine({ id: 'open', initial: 'balance', states: { balance: show('Balance 5', { needsPin: true }) } });
  await testPhone(open).dial().expectEnd('Sorry, something went wrong');
});

test('a gate that a release adds holds for a caller who has passed another', async () => {
  const { machine, menu, ask, end } = flow();
  const [own, agents] = ['own', 'agent'].map((name) => pinCheck(name, (pin) => pin === '7391'));
  const app = (pin) => {
    const states = { sum: ask('How much?', { next: 'moved' }), moved: end('Moved') };
    const float = machine({ id: 'float', pin, initial: 'sum', states });
    return machine({
      id: 'app',
      pin: own,
      initial: 'top',
      states: { top: menu('Top', [{ label: 'Float', flow: float }]) },
    });
  };
  const { text, store } = engine(app(undefined));
  for (const typed of ['', '7391', '7391*1']) await text(typed);
  expect((await engine(app(agents), { store }).text('7391*1*50')).text).toMatch(/^The service was updated/);
});
