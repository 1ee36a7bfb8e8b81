import { randomUUID } from 'node:crypto';
import { clock, flow, provide, write } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { addToFunnels, readFunnels } from '../../src/db/funnels.js';
import { openPostgres } from '../../src/db/postgres.js';
import { FunnelCounts } from '../../src/server/telemetry/funnel-counts.js';
import { conEnd } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings, silentLog } from '../support/stores.js';
import { openShop } from './shop.js';

needing('postgres')('funnels', () => {
  test('do not take the receipt of a write for a refusal', async () => {
    const { machine, ask, call } = flow();
    const add = call(
      write('add', () => {}),
      { done: { next: 'item', notice: 'Added.' } },
    );
    const list = machine({ id: 'list', initial: 'item', states: { item: ask('Item', { next: 'add' }), add } });
    const server = await openShop({}, { machine: list });
    expect(await conEnd().send(server, 'rice')).toContain('Added.');
    expect((await server.funnel())['list.item']).toMatchObject({ reached: 1, invalid: 0 });
  });

  test('tell who reached each screen, dropped, exited, erred and resumed, in the order of the flow', async () => {
    const server = await openShop();
    const buyer = conEnd('+233201111111');
    await buyer.send(server, '1', 'many', '5', '1');
    await buyer.post(server);
    await conEnd('+233202222222').send(server, '1', '*');
    await conEnd('+233203333333').send(server, '1', '5');
    const before = await server.funnel();
    expect(Object.keys(before).slice(1, 5)).toEqual(['buy.amount', 'buy.sure', 'buy.bought', 'buy.sorry']);
    expect(before).toMatchObject({
      'shop.home.menu': { label: 'home', reached: 3, dropped: 0 },
      'buy.amount': { reached: 3, dropped: 0, exited: 1, invalid: 1 },
      'buy.sure': { reached: 2, dropped: 1, resumed: 0 },
      'buy.bought': { reached: 1, dropped: 0, closing: true },
      'buy.sorry': { reached: 0 },
    });

    expect(await conEnd('+233203333333').send(server, '1', '1')).toBe('END Bought');
    expect(await server.funnel('flow=buy')).toMatchObject({
      'buy.sure': { reached: 2, dropped: 1, resumed: 1 },
      'buy.bought': { reached: 2 },
    });
    const statuses = ['flow=nope', 'days=0', 'to=soon', 'to=0000-01-01'].map((bad) =>
      server.get(`/api/funnels?${bad}`),
    );
    expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([404, 400, 400, 400]);
  });

  test('add up across instances, are stored unasked, and survive a restart', async () => {
    const env = await sharedSettings();
    const [one, two] = [await openShop(env), await openShop(env)];
    const call = conEnd();
    await call.send(one, '1');
    await call.send(two, '5');
    await until(async () => (await one.funnel())['buy.sure'].reached === 1);
    await call.send(one, '1');
    await Promise.all([one.close(), two.close()]);
    const rows = Object.values(await (await openShop(env)).funnel());
    expect(rows.slice(0, 4).map(({ reached, dropped }) => [reached, dropped])).toEqual(Array(4).fill([1, 0]));
  });

  test('keep their counts, each under its own day, while the database refuses them', async () => {
    const env = await sharedSettings();
    let now = Date.parse('2031-05-01T23:59:59Z');
    const server = await openShop(env, {}, { providers: [provide(clock, () => now)] });
    await query(env.DATABASE_URL, 'alter table starhash_funnel rename to away');
    await conEnd('+233201111111').send(server);
    expect((await server.get('/api/funnels')).status).toBe(503);
    await conEnd('+233202222222').send(server);
    now += 2000;
    await conEnd('+233203333333').send(server);
    await query(env.DATABASE_URL, 'alter table away rename to starhash_funnel');
    const reached = async (range) => (await server.funnel(range))['shop.home.menu'].reached;
    expect([await reached('days=1'), await reached('days=1&to=2031-05-01'), await reached('')]).toEqual([1, 2, 3]);
  });

  test('count a batch once when its answer is lost, and keep screens that the app no longer has', async () => {
    const env = await sharedSettings();
    const server = await openShop(env);
    const db = await openPostgres(env.DATABASE_URL, 2, silentLog);
    onTestFinished(() => db.destroy());
    let writes = 0;
    const counts = new FunnelCounts(async (batch) => {
      await addToFunnels(db, batch);
      if (writes++ === 0) throw new Error('Connection lost');
    }, Date.now);
    const screen = `old.${randomUUID()}`;
    counts.observe({ to: screen });
    await expect(counts.save()).rejects.toThrow('Connection lost');
    counts.observe({ to: screen });
    await Promise.all([counts.save(), counts.save()]);
    expect(await readFunnels(db, '2000-01-01', '3000-01-01')).toMatchObject([{ screen, reached: 2 }]);
    expect(Object.keys(await server.funnel('flow=old'))).toEqual([screen]);
  });
});
