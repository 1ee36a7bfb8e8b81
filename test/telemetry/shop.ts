import { flow, number, read } from 'starhash';
import { expect } from 'vitest';
import { conEnd, serve } from '../support/instance.js';
import { until } from '../support/servers.js';
import { sharedSettings } from '../support/stores.js';

const { machine, menu, ask, confirm, call, end } = flow();

const price = read('price', ({ amount }) => {
  if (amount === 13) throw new Error('No price');
  return amount;
});

// The states are written out of order, since a funnel must follow the routes.
const buy = machine({
  id: 'buy',
  resume: true,
  initial: 'amount',
  states: {
    sorry: end('Sorry'),
    bought: end('Bought'),
    sure: confirm('Sure?', { yes: 'bought', no: 'amount' }),
    price: call(price, { input: ({ amount }) => ({ amount }), done: 'sure', failed: 'sorry' }),
    amount: ask('How many?', { parse: number({ min: 1, max: 99 }), save: 'amount', next: 'price' }),
  },
});

export const BROKEN_PHONE = '+233209999999';

export const shop = {
  machine: machine({ id: 'shop', initial: 'home', states: { home: menu('Shop', [{ label: 'Buy', flow: buy }]) } }),
  middleware: [
    ({ caller }, next) => {
      if (caller.phone === BROKEN_PHONE) throw new Error('Broken');
      return next();
    },
  ],
};

export async function openShop(env = {}, app = {}, options = {}) {
  const server = await serve(
    { ...shop, ...app },
    { ...(env.DATABASE_URL ? {} : await sharedSettings()), ...env },
    options,
  );
  const headers = env.ADMIN_TOKEN ? { authorization: `Bearer ${env.ADMIN_TOKEN}` } : {};
  const get = (path) => fetch(server.url + path, { headers });
  const json = async (path) => (await get(path)).json();
  return {
    ...server,
    get,
    json,
    stats: (query = 'fields=all') => json(`/swagger-stats/stats?${query}`),
    /** The queue is left out whenever the database takes 2 s to tell its depth. */
    statsWithQueue: () =>
      until(async () => {
        const stats = await json('/swagger-stats/stats?fields=all');
        return stats.queue && stats;
      }),
    metrics: async () => (await get('/metrics')).text(),
    /** The counts by screen. */
    async funnel(query = '') {
      const { flows } = await json(`/api/funnels?${query}`);
      return Object.fromEntries(flows.flatMap(({ screens }) => screens.map((row) => [row.screen, row])));
    },
  };
}

/** Ten requests: a purchase after one bad entry, a service that fails, a hop that fails and an unknown path. */
export async function mixedTraffic(server) {
  expect(await conEnd('+233201111111').send(server, '1', '7777', '5', '1')).toBe('END Bought');
  expect(await conEnd('+233202222222').send(server, '1', '13')).toBe('END Sorry');
  expect(await conEnd(BROKEN_PHONE).send(server)).toMatch(/^END /);
  expect((await fetch(`${server.url}/nowhere/233203333333`)).status).toBe(404);
}
