import { clock, flow, provide, write } from 'starhash';
import { collect, declineReason, payOut } from 'starhash/payments';
import { onTestFinished } from 'vitest';
import { serveStandIn } from '../../chaos/payments/served-stand-in.js';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { freePort, until } from '../support/servers.js';
import { sharedSettings } from '../support/stores.js';

export const PHONE = '+254700000001';
const { confirm, call, end } = flow();

export const deliver = write('deliver', () => {});
const input = () => ({ amount: 50_00, reference: 'SEED', description: 'Two bags of maize seed' });

export const seed = flowOf({
  sure: confirm('Buy seed?', { yes: 'pay', no: 'bye' }),
  pay: call(collect, {
    input,
    save: 'payment',
    done: 'deliver',
    failed: { next: 'declined', set: (_, { value }) => ({ why: declineReason(value) }) },
  }),
  deliver: call(deliver, { done: 'thanks', failed: 'refund' }),
  refund: call(payOut, { input, done: 'refunded' }),
  thanks: end(({ payment }) => `Paid ${payment.amount}. Receipt ${payment.receipt ?? 'none'}.`),
  declined: end(({ why }) => `Not paid: ${why}.`),
  refunded: end('Refunded.'),
  bye: end('Bye.'),
});

/** The shop on PostgreSQL, with a provider on loopback whose `around` and `callBack` a test may replace. */
export async function shopWith(name, { env, providers = [], isInStock = true } = {}) {
  let skippedMs = 0;
  const now = () => Date.now() + skippedMs;
  const [requests, callbacks, delivered] = [[], [], []];
  const origin = `http://127.0.0.1:${await freePort()}`;
  const post = async ({ method = 'POST', url, body }) =>
    (await fetch(new URL(url, origin), { method, body: JSON.stringify(body) })).status;
  const faults = { around: (_, answer) => answer(), callBack: post };
  const provider = await serveStandIn(
    name,
    {
      around: (request, answer) => requests.push(request) && faults.around(request, answer),
      callBack: (callback) => callbacks.push(callback) && faults.callBack(callback),
    },
    now,
  );
  onTestFinished(provider.close);
  const settings = {
    ...(await sharedSettings()),
    ...provider.settings,
    PAYMENT_CALLBACK_URL: origin,
    PAYMENT_DELAY_SECONDS: '0',
    ...env,
  };
  const stock = provide(deliver, (_, { idempotencyKey }) => {
    if (!isInStock) throw new Error('Out of stock');
    delivered.push(idempotencyKey);
  });
  const start = (more) =>
    serve({ machine: seed }, { ...settings, ...more }, { providers: [provide(clock, now), stock, ...providers] });
  const server = await start({ PORT: new URL(origin).port });
  const api = async (path, method, body) => (await fetch(origin + path, { method, body: JSON.stringify(body) })).json();
  const messages = async () => (await api('/api/sms')).messages.map(({ text }) => text).reverse();
  const prompt = () => until(() => provider.wallets.promptOn(PHONE), 'a prompt');
  return {
    ...provider,
    ...{ server, start, faults, requests, callbacks, delivered, post, api, prompt, settings },
    sent: (path) => requests.filter(({ method, url }) => method === 'POST' && url.pathname.includes(path)),
    buy: (phone = PHONE, at = server) => conEnd(phone).send(at, '1'),
    answer: async (answer) => provider.wallets.answer(await prompt(), answer),
    skip: (ms) => (skippedMs += ms),
    /** Once there are this many. */
    sms: (count = 1) =>
      until(async () => {
        const texts = await messages();
        return texts.length >= count && texts.every(Boolean) && texts;
      }, `${count} SMS`),
    write: (state) =>
      until(async () => (await api(`/api/writes?state=${state}`)).writes[0], `a write that is ${state}`),
  };
}
