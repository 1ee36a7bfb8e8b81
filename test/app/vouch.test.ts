import { testPhone } from 'starhash/testing';
import { afterAll, expect, test, vi } from 'vitest';
import app from '../../src/machines/index.js';

const [AMA, KOFI] = ['+233241234567', '+233240000002'];
const ama = testPhone(app, { phone: AMA, deadlineMs: 60_000 });
const kofi = ama.another(KOFI);
afterAll(ama.close);

async function askKofi() {
  await ama.dial().send('2', '1', '7391', '8', '0241234567').expect('another member');
  await ama.send('0240000002').expect(`Ask ${KOFI}`).send('1').expectEnd('by SMS');
  await kofi.readSms(`Vouch for ${AMA}`);
}

test('a member vouches for another, with their own PIN', async () => {
  await ama.dial().send('2', '2', 'Ama Serwaa', '7391', '7391').expectEnd('Account created');
  await kofi.dial().send('2', '2', 'Kofi', '8264', '8264').expectEnd('Account created');
  await askKofi();
  await kofi.dial().expect('Waiting for you').send('1').expect('PIN').send('7391').expect('Wrong PIN');
  await kofi.send('8264').expect('Do you know Ama Serwaa').send('1').expectEnd('Thank you');
  await ama.expectSms('has vouched for you');
  await ama.dial().send('2', '1', '7391', '3').expect('Credentials: 2');
  expect(ama.problems()).toEqual([]);
});

test('the asker hears of a refusal, and of silence', async () => {
  await ama.moveClock(86_400_000);
  await askKofi();
  await kofi.dial().send('1', '8264', '2').expectEnd('Thank you');
  await ama.expectSms('did not vouch').moveClock(86_400_000);
  await askKofi();
  await ama.moveClock(3 * 86_400_000).expectSms('did not answer');
  await kofi.dial().expect(/^Welcome to IXO USSD/);
});

test('production has none of it', async () => {
  vi.stubEnv('NODE_ENV', 'production');
  // A copy of its own, since test files share their modules.
  const { member } = await import('../../src/machines/account/member.js?production');
  vi.unstubAllEnvs();
  expect(Object.keys(member.states)).toEqual(['pinGate', 'home', 'left']);
});
