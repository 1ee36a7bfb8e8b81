import { testPhone } from 'starhash/testing';
import { afterAll, test } from 'vitest';
import app from '../../src/machines/index.js';

// PIN hashes have a low priority, and take seconds on a busy machine.
const phone = testPhone(app, { deadlineMs: 60_000 });
afterAll(phone.close);

const member = async (number) => {
  const caller = phone.another(number);
  await caller.dial().send('2', '2', 'Ama Serwaa', '7391', '7391').expectEnd('Account created');
  return caller;
};

test("the first two screens are IXO's, byte for byte", async () => {
  await phone.dial().expect(/^Welcome to IXO USSD\n1\. Know More\n2\. Account Menu\n\*\. Exit$/);
  await phone.send('1').expect(/^Information Center\n1\. About this service\n2\. Pricing\n3\. Delivery\n\*\. Exit$/);
});

test('a member signs a report, and sees it in the status', async () => {
  const caller = await member('+233240000004');
  await caller
    .dial()
    .send('2', '1', '7391', '2', '1', '120', '3')
    .expect('120 trees, 3 days')
    .send('7391')
    .expectEnd('signed and saved');
  await caller.dial().send('2', '2', '1', '7391', '3').expect('Not yet on chain').expect('1 not yet on chain');
});

test('creating an account refuses easy PINs, and starts the PIN over after a slip', async () => {
  await phone.dial().send('2').expect('1. Log in\n2. Create account').send('1').expect('no account yet');
  await phone.send('0', '2').expect('name').send('Kofi', '1234').expect('too easy').send('0000').expect('too easy');
  await phone
    .send('7391')
    .expect('again')
    .send('7392')
    .expect(/^The PINs did not match.\nChoose a PIN/);
  await phone.send('7392', '7392').expectEnd('Account created').repeat();
  await phone.dial().send('2', '2').expect('already has an account');
});

test('a member logs in and changes the PIN', async () => {
  const caller = await member('+233240000001');
  await caller
    .dial()
    .send('2', '1', '7391')
    .expect('Welcome, Ama Serwaa')
    .send('1', '850627', '850627')
    .expect('PIN changed.');
  await caller.dial().send('2', '1', '7391').expect('Wrong PIN. 2 tries left.').send('850627').expect('Welcome');
});

test('wrong PINs count across dialogues, and the lock passes', async () => {
  const caller = await member('+233240000002');
  await caller.dial().send('2', '1', '1111', '2222').expect('1 try left');
  await caller.dial().send('2', '1', '3333').expectEnd('Try again in 5 minutes');
  await caller.dial().send('2', '1', '7391').expectEnd('Too many wrong PINs');
  await caller
    .moveClock(5 * 60_000)
    .dial()
    .send('2', '1', '7391')
    .expect('Welcome');
});

test.each([
  [[], 'full name', ['Ama', '7391', '7391']],
  [['Ama'], 'Choose a PIN', ['7391', '7391']],
  [['Ama', '7391'], 'Choose a PIN', ['7391', '7391']],
])('creating an account resumes after a drop at %j', async (before, screen, after) => {
  const caller = phone.another(`+23324000001${before.length}`);
  await caller
    .dial()
    .send('2', '2', ...before)
    .hangUp()
    .dial()
    .expect('1. Continue\n2. Start over');
  await caller
    .send('1')
    .expect(screen)
    .send(...after)
    .expectEnd('Account created');
  await caller.dial().expect('Last time: Account created').send('2', '1', '7391').expect('Welcome, Ama');
});

test('a caller chooses a language, and a shortcut leads to a topic', async () => {
  const caller = phone.another('+233240000003');
  await caller
    .dial()
    .send('2')
    .expect('3. Language')
    .send('3', '2')
    .expect(/^Lugha imehifadhiwa.\nMenyu ya Akaunti/);
  await caller.dial('*1234*1*2#').expect('Kufungua na kutumia');
});
