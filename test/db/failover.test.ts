import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { flow, job, jobs, write } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { conEnd, serve } from '../support/instance.js';
import { command, startCluster, startPair, startSentinel } from '../support/redis-groups.js';
import {
  daemon,
  findProgram,
  freePort,
  startPostgres,
  startRedis,
  unprivilegedFolder,
  until,
} from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';

const { confirm, call, end } = flow();
let phones = 0;

async function started(starting) {
  const server = await starting;
  onTestFinished(server.remove);
  return server;
}

/** Callers who pay, one after another on three lines, and send each last request twice. */
async function underTraffic(settings) {
  const charged = [];
  const thanked = new Set();
  const thank = job('thank', (phone) => void thanked.add(phone));
  const pay = write('pay', async (_, { caller, use }) => {
    await use(jobs).enqueue(thank, caller.phone);
    charged.push(caller.phone);
  });
  const machine = flowOf({
    sure: confirm('Pay?', { yes: 'pay', no: 'sorry' }),
    pay: call(pay, { done: 'paid', failed: 'sorry' }),
    paid: end('Paid'),
    sorry: end('Not paid'),
  });
  const server = await serve(
    { machine, jobs: [thank] },
    { ...settings, GATEWAY_DEADLINE_MS: '5000', PHONE_DIALS_PER_MINUTE: '100' },
  );
  const told = new Map();
  let [inARow, isOver] = [0, false];
  async function line() {
    for (; !isOver; await sleep(50)) {
      const phone = `+23324${String(++phones).padStart(7, '0')}`;
      const dialogue = conEnd(phone);
      const replies = [await dialogue.send(server, '1'), await dialogue.post(server)];
      told.set(phone, replies);
      inARow = replies.every((reply) => reply === 'END Paid') ? inARow + 1 : 0;
    }
  }
  const lines = Promise.all([line(), line(), line()]);
  const stop = () => {
    isOver = true;
    return lines;
  };
  onTestFinished(stop);
  const health = async () => (await fetch(`${server.url}/health`)).status;
  async function serves() {
    inARow = 0;
    await until(() => inARow >= 15, 'service to return');
    expect(await health()).toBe(200);
  }
  await serves();
  return {
    server,
    health,
    serves,
    async finish() {
      await serves();
      await stop();
      expect(charged).toEqual([...new Set(charged)]);
      for (const [phone, replies] of told) {
        if (replies.includes('END Paid')) expect(charged).toContain(phone);
        if (replies.includes('END Not paid')) expect(charged).not.toContain(phone);
      }
      await until(() => thanked.has(charged.at(-1)), 'the last job to run');
    },
  };
}

needing('postgres', 'redis')('under traffic, service returns by itself and nobody pays twice', () => {
  test('when Redis fails over behind one address', async () => {
    const { master, replica } = await started(startPair());
    const address = await valve(master.url);
    const traffic = await underTraffic({ ...(await sharedSettings()), REDIS_URL: address.url });
    await command(master, 'failover');
    await until(async () => (await command(master, 'role'))[0] === 'slave');
    await until(async () => (await traffic.health()) === 503);
    address.leadTo(replica.url);
    await traffic.finish();
  });

  test.each([
    ['Sentinel', startSentinel],
    ['Cluster', startCluster],
  ])('when the master of a Redis %s dies', async (_, start) => {
    const group = await started(start());
    const traffic = await underTraffic({ ...(await sharedSettings()), REDIS_URL: group.url });
    await group.master.kill();
    await until(async () => (await traffic.health()) === 503);
    await until(group.isPromoted);
    await traffic.finish();
  });

  test('when a PostgreSQL standby is promoted, and the old primary turns read-only', async () => {
    const primary = await started(startPostgres());
    const standby = await started(startPostgres({ standbyOf: primary.url }));
    const address = await valve(primary.url);
    const traffic = await underTraffic({ DATABASE_URL: address.url, PIN_ENCRYPTION_KEY: 'k'.repeat(32) });
    await query(primary.url, 'alter system set default_transaction_read_only = on');
    await query(primary.url, 'select pg_reload_conf()');
    await until(async () => (await traffic.health()) === 503);
    const [{ end }] = await query(primary.url, 'select pg_current_wal_lsn() as end');
    await until(async () => (await query(standby.url, 'select pg_last_wal_replay_lsn() >= $1 as "has"', [end]))[0].has);
    await query(standby.url, 'select pg_promote()');
    address.leadTo(standby.url);
    await traffic.finish();
  });
});

needing('postgres', 'pgbouncer')('through PgBouncer', () => {
  test('in transaction mode it migrates, serves, journals and runs jobs, also after a restart of the pooler', async () => {
    const settings = await sharedSettings();
    const database = new URL(settings.DATABASE_URL);
    const { folder, user } = unprivilegedFolder('pgbouncer');
    const port = await freePort();
    const config = `[databases]\n* = host=127.0.0.1 port=${database.port} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}
unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n`;
    writeFileSync(join(folder, 'pgbouncer.ini'), config);
    const pooler = await started(
      daemon({
        program: findProgram('pgbouncer'),
        args: ['pgbouncer.ini'],
        ready: /process up/,
        stopSignal: 'SIGKILL',
        folder,
        user,
      }),
    );
    database.port = port;
    const traffic = await underTraffic({ ...settings, DATABASE_URL: database.href });
    await pooler.kill();
    await pooler.start();
    await traffic.finish();
  });
});

needing('postgres', 'redis')('/health is 503, and the log says why,', () => {
  test.each([
    [
      'a user who may run no script',
      ['acl', 'setuser', 'default', '-@scripting'],
      ['acl', 'setuser', 'default', '+@all'],
      'NOPERM',
    ],
    ['a Redis that is full', ['config', 'set', 'maxmemory', '1'], ['config', 'set', 'maxmemory', '0'], 'OOM'],
  ])('for %s', async (_, harm, mend, why) => {
    const redis = await started(startRedis());
    const server = await serve(
      { machine: flowOf({ bye: end('Bye') }) },
      { ...(await sharedSettings()), REDIS_URL: redis.url },
    );
    const health = async () => (await fetch(`${server.url}/health`)).status;
    await command(redis, ...harm);
    expect([await health(), await conEnd().send(server)]).toEqual([503, expect.stringContaining('unavailable')]);
    expect(server.logged()).toMatch(new RegExp(`${why}.*the session store cannot store a hop`));
    await command(redis, ...mend);
    await until(async () => (await health()) === 200);
  });
});
