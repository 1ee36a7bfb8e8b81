import { UssdBuilder, UssdMenu } from 'advanced-ussd-builder';
import express from 'express';
import { listen, transfer } from '../servers/contender.js';

const step = (title, handler) => ({ title, type: 'handler', handler_type: 'function', handler });
const ask = (title, next) => new UssdMenu(title, [next], true);
const refused = { message: 'Invalid entry.', require_feedback: false };

const send = step('Yes', async ({ session: { custom_metadata: order } }) => {
  await transfer(order);
  return { message: `Sent ${order.amount} to ${order.to}.`, require_feedback: false };
});
const cancel = step('No', () => ({ message: 'Cancelled.', require_feedback: false }));

const takeAmount = step('Amount', async (builder, amount) => {
  if (!/^\d+$/.test(amount)) return refused;
  await builder.update_session({ $set: { 'custom_metadata.amount': amount } });
  return new UssdMenu(`Send ${amount} to ${builder.session.custom_metadata.to}?`, [send, cancel]);
});
const takeRecipient = step('Recipient', async (builder, to) => {
  if (!/^0\d{9}$/.test(to)) return refused;
  await builder.update_session({ $set: { 'custom_metadata.to': to } });
  return ask('Amount', takeAmount);
});

const root = new UssdMenu('Wallet', [
  step('Send money', () => ask('Recipient', takeRecipient)),
  { ...cancel, title: 'More' },
]);
const options = {
  provider: 'nalo',
  require_pin: false,
  service_code: '*1234#',
  next_page_key: '#',
  back_page_key: '0',
  redis_connection_url: process.env.REDIS_URL,
};

// A builder holds its request too. It opens a Redis connection of its own for each one.
listen(
  express().post('/api/ussd', express.json(), (request, response) =>
    new UssdBuilder(options, root).pipe(request.body, (reply) => response.json(reply)),
  ),
);
