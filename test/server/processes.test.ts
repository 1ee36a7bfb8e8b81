import { execFileSync } from 'node:child_process';
import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { conEnd, LONG_DEADLINE_MS, MEMBERS_APP, starhash, startInstance, tempFolder } from '../support/instance.js';
import { findProgram, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';

const PIN = '739154';
const GATEWAY_DEADLINE_MS = String(LONG_DEADLINE_MS);

test('the embedded database takes one process, and comes through kill -9 with accounts and dialogues', async () => {
  const env = { DATA_DIR: tempFolder(), GATEWAY_DEADLINE_MS };
  const first = await startInstance(env);
  expect(await conEnd().send(first, '2', '2', 'Ama', PIN, PIN)).toMatch(/^END Account created/);
  const halfWay = conEnd('+233209876543');
  await halfWay.send(first, '2', '2', 'Kofi', PIN);

  const second = starhash(['serve', '--app', MEMBERS_APP], env);
  expect(await second.exited).toBe(1);
  expect(second.output).toMatch(/^Another Starhash process is using the embedded database/);

  await first.kill();
  const third = await startInstance(env);
  expect(await halfWay.send(third, PIN)).toMatch(/^END Account created/);
  expect(await conEnd().send(third, '2', '3', '2')).toMatch(/^CON Lugha/);
  expect(await conEnd().send(third, '2', '3', '1')).toMatch(/^CON Language saved/);
  expect(await conEnd().send(third, '2', '1', PIN)).toMatch(/^CON Welcome, Ama/);
  expect(await third.kill('SIGTERM')).toBe(0);
});

test('bad settings stop the start', async () => {
  const run = starhash(['serve'], { NODE_ENV: 'production', PORT: 'x' });
  expect(await run.exited).toBe(1);
  expect(run.output).toMatch(/^These settings must be fixed:\n {2}- PORT.*\n {2}- PIN_ENCRYPTION_KEY/);
});

function twoInstances(redis) {
  test('share dialogues, make one account of twenty copies, and keep no PIN', async () => {
    const env = { ...(await sharedSettings({ redis })), LOG_LEVEL: 'trace', GATEWAY_DEADLINE_MS };
    const instances = await Promise.all([startInstance(env), startInstance(env)]);
    const call = conEnd();
    for (const [index, entry] of ['2', '2', 'Ama', PIN].entries()) await call.send(instances[index % 2], entry);

    const everythingStored = async () => {
      const dump = execFileSync(findProgram('pg_dump'), [env.DATABASE_URL], { encoding: 'utf8' });
      if (!redis) return dump;
      const client = new Redis(env.REDIS_URL);
      const keys = await client.keys(`${env.SESSION_KEY_PREFIX}session:*`);
      const values = await Promise.all(keys.map((key) => client.hgetall(key)));
      client.disconnect();
      return dump + JSON.stringify([keys, values]);
    };
    const halfWay = await everythingStored();
    expect(halfWay).toContain('$secret');

    call.entries.push(PIN);
    const replies = await Promise.all(Array.from({ length: 20 }, (_, index) => call.post(instances[index % 2])));
    expect([...new Set(replies)]).toEqual([expect.stringMatching(/^END Account created/)]);
    expect(await query(env.DATABASE_URL, 'select name from member')).toEqual([{ name: 'Ama' }]);
    expect(await query(env.DATABASE_URL, 'select 1 from starhash_identity')).toHaveLength(1);
    expect(await conEnd().send(instances[1], '2', '1', PIN)).toMatch(/^CON Welcome, Ama/);

    // Time stamps hold any six digits sooner or later.
    const seen = [halfWay, await everythingStored(), ...instances.map(({ output }) => output)].join('\n');
    expect(seen).not.toMatch(new RegExp(`(?<![\\d.])${PIN}(?!\\d)`));

    const guess = (index) => conEnd().send(instances[index % 2], '2', '1', '8506');
    const guesses = await Promise.all([0, 1, 2, 3, 4, 5].map(guess));
    expect(guesses.filter((reply) => reply.startsWith('CON Wrong PIN'))).toHaveLength(2);
    expect(await conEnd().send(instances[0], '2', '1', PIN)).toMatch(/^END Too many wrong PINs/);
  });
}

needing('postgres')('two instances on PostgreSQL', () => twoInstances(false));
needing('postgres', 'redis')('two instances on PostgreSQL and Redis', () => twoInstances(true));

needing('postgres')('in the middle of a write', () => {
  async function paying() {
    const env = await sharedSettings();
    const instance = await startInstance(env, 'fixtures/slow-app.ts');
    const call = conEnd();
    const reply = call.send(instance, '1').catch(() => 'no reply');
    await until(() => instance.output.includes('paying'));
    return { env, instance, call, reply };
  }

  test('SIGTERM finishes the hop, then exits', async () => {
    const { instance, reply } = await paying();
    expect(await instance.kill('SIGTERM')).toBe(0);
    expect(await reply).toBe('END Paid');
  });

  test('kill -9 leaves an unknown outcome, and the write is not run again', async () => {
    const { env, instance, call } = await paying();
    await instance.kill();
    const next = await startInstance(env, 'fixtures/slow-app.ts');
    expect(await call.post(next)).toMatch(/^END We could not confirm/);
    expect(next.output).not.toContain('paying');
  });
});
