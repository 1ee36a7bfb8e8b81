import { testPhone } from 'starhash/testing';
import { conEnd, LONG_DEADLINE_MS } from '../support/instance.js';

export const PHONE = '+233241234567';
export const PIN = '739154';

/** A member of fixtures/members-app.ts and its operator, at a running server. */
export function at(server) {
  const api = async (path, method = 'GET', body = undefined) =>
    (await fetch(server.url + path, { method, body: JSON.stringify(body) })).json();
  const phone = testPhone(`${server.url}/api/ussd`, { deadlineMs: LONG_DEADLINE_MS });
  const loggedIn = async () => {
    // A redial may first be asked about the last dialogue.
    if ((await phone.dial()).text.includes('Start over')) await phone.send('2');
    await phone.send('2', '1', PIN).expect('Welcome, Ama');
    return phone;
  };
  return {
    api,
    phone,
    loggedIn,
    signUp: () => conEnd().send(server, '2', '2', 'Ama', PIN, PIN),
    identity: () => api(`/api/identities/${PHONE}`),
    messages: async () => (await api('/api/sms')).messages.flatMap(({ text }) => text ?? []),
    vouchers: async () => (await api(`/api/vouchers?phone=${PHONE}`)).vouchers,
    report: async () => (await loggedIn()).send('1', '120').expect('120 trees').send(PIN).expectEnd('signed and saved'),
    async giveVoucher(address, more) {
      await api('/api/merchants/1001', 'PUT', { name: 'Kofi Stores', address });
      return api('/api/vouchers', 'POST', {
        phone: PHONE,
        title: 'Seed',
        amount: '5000',
        expiresAt: '2099-01-01T00:00:00Z',
        ...more,
      });
    },
    redeem: async () =>
      (await loggedIn()).send('4', '1', '1001').expect('Seed at Kofi Stores').send(PIN).expectEnd('is redeemed'),
  };
}
