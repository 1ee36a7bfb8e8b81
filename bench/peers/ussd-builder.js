import express from 'express';
import { Redis } from 'ioredis';
import UssdMenu from 'ussd-builder';
import { listen, transfer } from '../servers/contender.js';

const redis = new Redis(process.env.REDIS_URL);

// The fewest round trips that its session hooks allow: none at all on the first two hops.
const sessions = {
  start: async () => {},
  end: (id) => redis.del(`ub:${id}`),
  set: (id, key, value) => redis.pipeline().hset(`ub:${id}`, key, value).expire(`ub:${id}`, 300).exec(),
  get: (id, key) => redis.hget(`ub:${id}`, key),
};

/** A menu object holds its request, so overlapping callers cannot share one. */
function newMenu() {
  const menu = new UssdMenu();
  menu.sessionConfig(sessions);
  menu.startState({ run: () => menu.con('Wallet\n1. Send money\n2. More'), next: { 1: 'to' } });
  menu.state('to', { run: () => menu.con('Recipient'), next: { '*^0\\d{9}$': 'amount' } });
  menu.state('amount', {
    run: () => menu.session.set('to', menu.val).then(() => menu.con('Amount')),
    next: { '*^\\d+$': 'confirm' },
  });
  menu.state('confirm', {
    async run() {
      const [to] = await Promise.all([menu.session.get('to'), menu.session.set('amount', menu.val)]);
      menu.con(`Send ${menu.val} to ${to}?\n1. Yes\n2. No`);
    },
    next: { 1: 'send', 2: 'cancelled' },
  });
  menu.state('send', {
    async run() {
      const [to, amount] = await Promise.all([menu.session.get('to'), menu.session.get('amount')]);
      await transfer({ to, amount });
      menu.end(`Sent ${amount} to ${to}.`);
    },
  });
  menu.state('cancelled', { run: () => menu.end('Cancelled.') });
  return menu;
}

listen(
  express().post('/api/ussd', express.json(), async (request, response) => {
    response.send(await newMenu().run(request.body));
  }),
);
