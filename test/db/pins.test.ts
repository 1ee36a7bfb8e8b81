import { scryptSync } from 'node:crypto';
import { sql } from 'kysely';
import { clock, database, flow, pins, provide, storedPin } from 'starhash';
import { testPhone } from 'starhash/testing';
import { beforeAll, expect, test } from 'vitest';
import { migrate } from '../../src/db/migrate.js';
import { openPostgres } from '../../src/db/postgres.js';
import { Keyring } from '../../src/engine/keyring.js';
import { Container } from '../../src/engine/services/container.js';
import { keyring } from '../../src/engine/services/standard.js';
import { flowOf } from '../support/dialogues.js';
import { freshDatabase, needing, silentLog } from '../support/stores.js';

needing('postgres')('stored PINs', () => {
  let db;
  let now = Date.now();
  beforeAll(async () => {
    db = await openPostgres(await freshDatabase(), 10, silentLog);
    await migrate(db);
    return () => db.destroy();
  });
  const instance = (key = 'first key', ...older) =>
    new Container([provide(database, db), provide(keyring, new Keyring(key, older)), provide(clock, () => now)]).use(
      pins,
    );
  const sealed = async (owner) =>
    (await db.selectFrom('starhash_pin').selectAll().where('owner', '=', owner).executeTakeFirst()).sealed_hash;

  test('are salted, hashed and encrypted for their owner', async () => {
    for (const owner of ['a', 'b']) await instance().set(owner, '7391');
    const keys = new Keyring('first key');
    const hashes = [keys.open(await sealed('a'), 'pin a'), keys.open(await sealed('b'), 'pin b')];
    expect(hashes[0]).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
    expect(hashes[0]).not.toBe(hashes[1]);
    await db
      .updateTable('starhash_pin')
      .set({ sealed_hash: await sealed('a') })
      .where('owner', '=', 'b')
      .execute();
    await expect(instance().verify('b', '7391')).rejects.toThrow();
    expect(await instance().verify('nobody', '7391')).toEqual({ status: 'unset' });
  });

  test('of the first release are upgraded at a login, and stay readable to it for a week after the upgrade', async () => {
    const keys = new Keyring('first key');
    const hashOf = async (owner) => keys.open(await sealed(owner), `pin ${owner}`);
    const salt = Buffer.from('salt');
    const hash = scryptSync('7391', salt, 32, { N: 2 ** 15, maxmem: 2 ** 26 });
    const old = `scrypt$15$8$1$${salt.toString('base64url')}$${hash.toString('base64url')}`;
    await db
      .insertInto('starhash_pin')
      .values({ owner: 'old', sealed_hash: keys.seal(old, 'pin old') })
      .execute();
    await sql`update starhash_migration set ran_at = ran_at - interval '1 year' where name < 'starhash/008'`.execute(
      db,
    );

    expect([(await instance().verify('old', '1111')).status, await hashOf('old')]).toEqual(['wrong', old]);
    expect(await instance().verify('old', '7391')).toEqual({ status: 'right' });
    await instance().set('new', '7391');
    expect([await hashOf('old'), await hashOf('new')]).toEqual([
      expect.stringContaining(`${old}$argon2id$`),
      expect.stringMatching(/^scrypt.*\$argon2id\$/),
    ]);
    now += 8 * 86_400_000;
    expect(await instance().verify('old', '7391')).toEqual({ status: 'right' });
    expect(await hashOf('old')).toMatch(/^\$argon2id\$/);
  });

  test('in a flood are turned away as busy, which costs no try', async () => {
    const store = instance();
    await store.set('flood', '7391');
    const { askPin, end } = flow();
    const phone = testPhone(flowOf({ gate: askPin(storedPin, { next: 'in' }), in: end('In') }), {
      providers: [provide(storedPin, () => flood())],
    });
    const flood = async () => {
      const others = Array.from({ length: 500 }, () => store.verify('nobody', '1').catch(() => {}));
      return store.verify('flood', '1111').finally(() => Promise.all(others));
    };
    await phone.dial().send('1111').expectEnd('The service is busy');
    expect(await store.verify('flood', '1111')).toEqual({ status: 'wrong', triesLeft: 2 });
  });

  test('lock after three wrong guesses, for a growing time', async () => {
    await instance().set('c', '7391');
    for (const minutes of [5, 15, 45]) {
      expect(await instance().verify('c', '1111')).toEqual({ status: 'wrong', triesLeft: 2 });
      expect(await instance().verify('c', '1111')).toEqual({ status: 'wrong', triesLeft: 1 });
      expect(await instance().verify('c', '1111')).toEqual({ status: 'locked', minutes });
      expect(await instance().verify('c', '7391')).toEqual({ status: 'locked', minutes });
      now += minutes * 60_000;
    }
    expect(await instance().verify('c', '7391')).toEqual({ status: 'right' });
    expect(await instance().verify('c', '1111')).toEqual({ status: 'wrong', triesLeft: 2 });
  });

  test('check only three of thirty parallel guesses', async () => {
    await instance().set('d', '7391');
    const verdicts = await Promise.all(Array.from({ length: 30 }, () => instance().verify('d', '1111')));
    expect(verdicts.filter(({ status }) => status === 'wrong')).toHaveLength(2);
    const row = await db.selectFrom('starhash_pin').selectAll().where('owner', '=', 'd').executeTakeFirst();
    expect(row.failures).toBe(3);
  });

  test('move to a new key at the next login', async () => {
    await instance().set('e', '7391');
    await expect(instance('second key').verify('e', '7391')).rejects.toThrow('PIN_ENCRYPTION_OLD_KEYS');
    expect(await instance('second key', 'first key').verify('e', '7391')).toEqual({ status: 'right' });
    expect(await instance('second key').verify('e', '7391')).toEqual({ status: 'right' });
  });
});
