import { spawn } from 'node:child_process';
import { once } from 'node:events';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import app from '../fixtures/ledger-app.js';
import { conEnd, serve, startInstance } from '../support/instance.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';
import { releasesSince } from '../upgrade/deployment.js';

const APP = 'fixtures/ledger-app.ts';

async function site() {
  const env = { ...(await sharedSettings()), GATEWAY_DEADLINE_MS: '5000' };
  const sql = (text) => query(env.DATABASE_URL, text);
  const way = await valve(env.DATABASE_URL);
  const entry = async () => (await sql("select state, is_settled from starhash_write where service = 'book'"))[0];
  return {
    env,
    sql,
    entry,
    throughValve: { ...env, DATABASE_URL: way.url },
    /** Calls `act` in place of passing on the first commit of a booking. */
    atCommit(act) {
      let booking;
      way.intercept((data, client, upstream) => {
        if (data.includes('insert into booking')) booking = client;
        if (client !== booking || !data.includes('commit\0')) return false;
        way.intercept(() => false);
        act(data, client, upstream);
        return true;
      });
    },
    /** Bookings stop in mid-transaction until `letGo`. */
    async stopBookings() {
      const holder = new pg.Client(env.DATABASE_URL);
      await holder.connect();
      await holder.query('select pg_advisory_lock(1)');
      const waits = "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
      return { reached: () => until(async () => (await sql(waits)).length > 0), letGo: () => holder.end() };
    },
    async inTheEnd() {
      await until(async () => (await entry())?.is_settled, 'the booking to be settled');
      const [counts] = await sql(
        'select (select count(*)::int from booking) as booked, last_value::int as runs, (select count(*)::int from starhash_sms) as sms from runs',
      );
      return { state: (await entry()).state, ...counts };
    },
  };
}

/** The server gets the commit, and its reply is lost. */
function loseReply(data, client, upstream, then = () => client.destroy()) {
  upstream.removeAllListeners('data').once('data', then).write(data);
}

needing('postgres')('a transactional write', () => {
  test.each([
    ['reply to its commit is lost is done', loseReply, 1],
    ['commit is lost runs again', (_, client) => client.destroy(), 2],
    [
      'commit is held up on its way waits for it',
      (data, client, upstream) => {
        client.removeAllListeners('close').destroy();
        setTimeout(() => upstream.write(data), 300);
      },
      1,
    ],
  ])('whose %s', async (_, cut, runs) => {
    const { throughValve, atCommit, inTheEnd } = await site();
    const server = await serve(app, { ...throughValve, GATEWAY_DEADLINE_MS: '20000' });
    atCommit(cut);
    expect(await conEnd().send(server, '1')).toBe('END Booked as 17.');
    expect(await inTheEnd()).toEqual({ state: 'done', booked: 1, runs, sms: 1 });
  });

  test('whose connection goes silent at its commit is ended by the server, and after a payment runs again', async () => {
    const { throughValve, atCommit, inTheEnd } = await site();
    const server = await serve(app, { ...throughValve, GATEWAY_DEADLINE_MS: '3000' });
    atCommit((_, client) => client.removeAllListeners('close'));
    await conEnd().send(server, '2');
    expect(await inTheEnd()).toMatchObject({ state: 'done', booked: 1, runs: 2 });
  });

  test('whose process is killed after its commit goes on in another, with its output', async () => {
    const { env, throughValve, atCommit, inTheEnd } = await site();
    const doomed = await startInstance(throughValve, APP);
    const other = await serve(app, env);
    atCommit((...cut) => loseReply(...cut, () => doomed.kill()));
    const caller = conEnd();
    await expect(caller.send(doomed, '1')).rejects.toThrow('fetch failed');
    expect(await inTheEnd()).toEqual({ state: 'done', booked: 1, runs: 1, sms: 2 });
    expect(await caller.post(other)).toBe('END Booked as 17.');
  });

  test.each(['SIGKILL', 'SIGSTOP'])(
    'whose process gets %s before its commit is done once by another',
    async (signal) => {
      const { env, stopBookings, inTheEnd } = await site();
      const doomed = await startInstance(env, APP);
      await serve(app, env);
      const { reached, letGo } = await stopBookings();
      const reply = conEnd()
        .send(doomed, '1')
        .catch(() => {});
      await reached();
      doomed.child.kill(signal);
      await letGo();
      await inTheEnd();
      doomed.child.kill('SIGCONT');
      await reply;
      expect(await inTheEnd()).toEqual({ state: 'done', booked: 1, runs: 2, sms: 2 });
    },
  );

  test('is rolled back if its entry has been taken over meanwhile', async () => {
    const { env, sql, stopBookings, inTheEnd } = await site();
    const server = await serve(app, env);
    const { reached, letGo } = await stopBookings();
    const reply = conEnd().send(server, '1');
    await reached();
    await sql("update starhash_write set revision = 'another'");
    await letGo();
    await reply;
    expect(await inTheEnd()).toMatchObject({ state: 'done', booked: 1, runs: 2 });
  });
});

needing('3726e48', 'postgres')('a transactional write that 3726e48 takes over', () => {
  test.each([
    ['has failed', '1', { state: 'failed', booked: 0, runs: 1, sms: 1 }],
    ['runs again if it follows a payment', '2', { state: 'done', booked: 1, runs: 2, sms: 2 }],
  ])("is not run by it, and with today's worker %s", async (_, key, expected) => {
    const { env, stopBookings, entry, inTheEnd } = await site();
    const doomed = await startInstance(env, APP);
    const { reached, letGo } = await stopBookings();
    conEnd()
      .send(doomed, key)
      .catch(() => {});
    await reached();
    await doomed.kill();
    await letGo();
    const { command, folder, app: oldApp } = releasesSince('3726e48', 'ledger-app')('old');
    const old = spawn(process.execPath, [command, 'worker', '--app', oldApp], {
      cwd: folder,
      env: { ...env, PORT: '0' },
      stdio: 'ignore',
    });
    onTestFinished(() => void old.kill('SIGKILL'));
    await until(async () => (await entry()).state === 'unknown', 'the old worker to take it');
    old.kill();
    await once(old, 'exit');
    await serve(app, env);
    expect(await inTheEnd()).toEqual(expected);
  });
});
