import { sql } from 'kysely';
import {
  database,
  deferredWrites,
  defineApp,
  dependency,
  flow,
  job,
  jobs,
  languageOf,
  OutcomeUnknownError,
  provide,
  sms,
  transactionalWrite,
  write,
} from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { http } from '../../src/integrations/http/send.js';
import { deferred } from '../support/engine.js';
import { conEnd, openServer, serve } from '../support/instance.js';
import { paying } from '../support/one-write.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { onEachDatabase } from './each-database.js';

const run = async (text, db) => (await sql.raw(text).execute(db)).rows;
const book = (name, db) => sql`insert into entry (name) values (${name})`.execute(db);
const raise = (code, db) => run(`do $$ begin raise exception 'Trouble' using errcode = '${code}'; end $$`, db);
const migrations = {
  ledger: {
    up: (db) =>
      run(
        `create table entry (name text check (name <> 'bad') unique deferrable initially deferred);
        create table account (id int primary key, sum int); insert into account values (1, 0), (2, 0)`,
        db,
      ),
  },
};
const captured = dependency('captured', (use) => use(database).withTables());

let phones = 0;

/** Each caller's write does what the test gives it. */
function shop() {
  const acts = new Map();
  const noted = [];
  const note = job('note', async (name, { use }) => void noted.push([name, await run('select 1', use(database))]));
  const act = (_, call) => acts.get(call.caller.phone)(call.transaction ?? call.use(database), call);
  const { machine, menu, call, end } = flow();
  const services = {
    plain: write('plain', act),
    usual: transactionalWrite('usual', act),
    hurried: transactionalWrite('hurried', act, { timeoutMs: 500 }),
    serializable: transactionalWrite('serializable', act, { isolation: 'serializable' }),
  };
  const afterPayment = machine({
    id: 'afterPayment',
    initial: 'pay',
    states: {
      pay: call(
        write('pay', () => {}),
        { done: 'book' },
      ),
      book: call(transactionalWrite('book', act, { timeoutMs: 500, tellBySms: true }), { done: 'booked' }),
      booked: end('Booked'),
    },
  });
  const options = Object.entries(services).map(([label, service]) => ({ label, flow: paying(service) }));
  const choices = menu('Shop', [...options, { label: 'afterPayment', flow: afterPayment }]);
  async function outcome(server, what, kind = 'usual') {
    const phone = `+2332413${String(++phones).padStart(5, '0')}`;
    acts.set(phone, what);
    const keys = kind in services ? [String(Object.keys(services).indexOf(kind) + 1), '1'] : ['5'];
    return (await conEnd(phone).send(server, ...keys)).slice(4);
  }
  return {
    app: defineApp({
      machine: machine({ id: 'main', initial: 'choices', states: { choices } }),
      migrations,
      jobs: [note],
    }),
    note,
    noted,
    outcome,
    async rows(server, text) {
      let rows;
      await outcome(server, async (db) => void (rows = await run(text, db)), 'plain');
      return rows;
    },
  };
}

onEachDatabase('a transactional write', (settings) => {
  const { app, note, noted, ...it } = shop();
  let server;
  beforeAll(async () => {
    server = await openServer(app, await settings());
  });
  afterAll(() => server.close());
  const outcome = (...given) => it.outcome(server, ...given);
  const taken = async () => (await it.rows(server, 'delete from entry returning name')).map(({ name }) => name).sort();
  const lastError = async () =>
    (await (await fetch(`${server.url}/api/writes?limit=1&state=failed`)).json()).writes[0].error;

  test('may set its own search path and role', async () => {
    const apart = (db) =>
      book('a', db).then(() => run('set local search_path = pg_catalog; set local role pg_monitor', db));
    expect([await outcome(apart), await taken()]).toEqual(['Paid', ['a']]);
  });

  test('commits its rows, jobs and SMS together, or none of them', async () => {
    const everything =
      (name) =>
      async (db, { use, caller }) => {
        await Promise.all([book('a', db), book('b', use(database)), book('c', use(captured))]);
        await Promise.all([
          use(sms).send(caller.phone, name),
          use(sms).send(caller.phone, name),
          use(jobs).enqueue(note, name),
        ]);
        expect(await use(languageOf)(caller.phone)).toBe('en');
        if (name === 'undone') throw new OutcomeUnknownError('Even this shows that nothing was done.');
        return book('d', db);
      };
    expect(await outcome(everything('undone'))).toBe('Failed');
    expect([await taken(), await it.rows(server, 'select from starhash_sms')]).toEqual([[], []]);
    expect(await outcome(everything('kept'))).toBe('Paid');
    expect([await taken(), await it.rows(server, 'select from starhash_sms')]).toEqual([
      ['a', 'b', 'c', 'd'],
      [{}, {}],
    ]);
    await until(() => noted.length > 0);
    expect(noted.map(([name]) => name)).toEqual(['kept']);
  });

  test('has a savepoint for a transaction inside it, which undoes only its own work', async () => {
    const nested = (db, work) =>
      db
        .transaction()
        .execute(work)
        .catch(() => {});
    const act = async (db, { use }) => {
      await Promise.all([
        nested(db, async (inner) => {
          await book('undone', inner);
          await book('undone too', use(captured));
          await book('bad', inner);
        }),
        book('beside', db),
        nested(use(captured), async (inner) => {
          await book('outer', inner);
          await nested(db, (innermost) => book('bad', innermost).catch(() => {}));
        }),
      ]);
      await book('after', db);
    };
    expect(await outcome(act)).toBe('Paid');
    expect(await taken()).toEqual(['after', 'beside', 'outer']);
  });

  test.each([
    ['a constraint', (db) => book('bad', db), 'violates check constraint'],
    ['a deferred constraint', (db) => book('first', db), 'violates unique constraint'],
    ['an SQL error that it catches', (db) => book('bad', db).catch(() => {}), 'undoes the whole transaction'],
    ['a commit of its own', (db) => run('select 1; commit', db), 'cannot begin, commit or roll back'],
    [
      'a stricter transaction',
      (db) =>
        db
          .transaction()
          .setIsolationLevel('serializable')
          .execute(() => {}),
      'isolation:',
    ],
    [
      'an HTTP request',
      (_, { use }) => use(http).send({ url: server.url, method: 'GET' }),
      'cannot make an HTTP request',
    ],
    ['a use of the journal', (_, { use }) => use(deferredWrites).lookUp('key'), 'cannot use deferredWrites'],
    ['an output that is no data', () => globalThis, 'must be plain data'],
  ])('fails at once, and leaves nothing, after %s', async (_, then, error) => {
    let runs = 0;
    const act = (db, call) => ++runs && book('first', db).then(() => then(db, call));
    expect([await outcome(act), runs, await lastError()]).toEqual(['Failed', 1, expect.stringContaining(error)]);
    expect(await taken()).toEqual([]);
  });

  test('refuses a query that comes after its end', async () => {
    let late;
    await outcome((db, { use }) => {
      const held = use(captured);
      const tries = [() => book('a', db), () => book('b', held), async () => use(sms)];
      const hasEnded = () =>
        tries[2]().then(
          () => false,
          () => true,
        );
      late = until(hasEnded).then(() => Promise.all(tries.map((each) => each().catch(({ message }) => message))));
    });
    expect(await late).toEqual(Array(3).fill(expect.stringContaining('The transaction of "usual" has ended')));
    expect(await taken()).toEqual([]);
  });

  test('runs again after a conflict, though it wraps the error', async () => {
    const codes = ['40001', '40P01'];
    const act = async (db) => {
      await book('once', db);
      if (codes[0]) await raise(codes.shift(), db).catch(() => Promise.reject(new Error('Mine')));
    };
    expect([await outcome(act), codes, await taken()]).toEqual(['Paid', [], ['once']]);
  });

  test('is rolled back when its time is up, and can do no more', async () => {
    const [letGo, late] = [deferred(), deferred()];
    const act = async (db, { use }) => {
      const held = use(captured);
      await book('early', db);
      await letGo;
      await book('late', held).catch(late.resolve);
    };
    expect(await outcome(act, 'hurried')).toBe('Timed out');
    expect(await outcome((db) => book('early', db))).toBe('Paid');
    letGo.resolve();
    expect((await late).message).toContain('has ended');
    expect(await taken()).toEqual(['early']);
  });
});

needing('postgres')('transactional writes on PostgreSQL', () => {
  async function open(env) {
    const it = shop();
    const settings = { ...(await sharedSettings()), ...env };
    return {
      ...it,
      settings,
      server: await serve(it.app, settings),
      sql: (text) => query(settings.DATABASE_URL, text),
    };
  }
  const add = (id, db) => run(`update account set sum = sum + 1 where id = ${id}`, db);

  test('on two instances both commit once after a deadlock, and after a serialization failure', async () => {
    const { app, settings, server, outcome, sql } = await open();
    const servers = [server, await serve(app, settings)];
    async function meet(kind, first, second) {
      const ready = [deferred(), deferred()];
      let runs = 0;
      const act = (side) => async (db) => {
        runs++;
        await first(side, db);
        ready[side].resolve();
        await Promise.all(ready);
        await second(side, db);
      };
      expect(await Promise.all(servers.map((each, side) => outcome(each, act(side), kind)))).toEqual(['Paid', 'Paid']);
      expect(runs).toBeGreaterThan(2);
      return (await sql('select sum from account order by id')).map(({ sum }) => sum);
    }
    expect(
      await meet(
        'usual',
        (side, db) => add(1 + side, db),
        (side, db) => add(2 - side, db),
      ),
    ).toEqual([2, 2]);
    expect(
      await meet(
        'serializable',
        (_, db) => run('table account', db),
        (_, db) => add(1, db),
      ),
    ).toEqual([4, 2]);
  });

  test('free their locks when time runs out in a wait for another lock', async () => {
    const { server, outcome, sql } = await open();
    const [holds, letGo] = [deferred(), deferred()];
    const holder = outcome(server, (db) =>
      add(2, db)
        .then(holds.resolve)
        .then(() => letGo),
    );
    await holds;
    expect(await outcome(server, (db) => add(1, db).then(() => add(2, db)), 'hurried')).toBe('Timed out');
    await sql("set lock_timeout = '5s'; update account set sum = sum + 10 where id = 1");
    letGo.resolve();
    expect(await holder).toBe('Paid');
    expect(await sql('select sum from account order by id')).toEqual([{ sum: 10 }, { sum: 1 }]);
  });

  test('need no second connection, however many wait for the pool', async () => {
    const { server, outcome, note, sql } = await open({ DATABASE_POOL_SIZE: '2' });
    const act = async (db, { use, caller }) => {
      await add(1, db);
      await use(sms).send(caller.phone, await use(languageOf)(caller.phone));
      await use(jobs).enqueue(note, 'hello');
    };
    expect(await Promise.all(Array.from({ length: 12 }, () => outcome(server, act)))).toEqual(Array(12).fill('Paid'));
    expect(await sql('select sum from account where id = 1')).toEqual([{ sum: 12 }]);
  });

  test('after a payment outlast a full pool, and the hop', async () => {
    const { server, outcome, sql } = await open({ DATABASE_POOL_SIZE: '2', GATEWAY_DEADLINE_MS: '3000' });
    const [isFull, letGo, pooled] = [deferred(), deferred(), deferred()];
    await outcome(server, (db) => pooled.resolve(db), 'plain');
    const pool = await pooled;
    const begun = deferred();
    void begun.then(() => pool.connection().execute(() => pool.connection().execute(() => isFull.resolve() ?? letGo)));
    const act = async (db) => {
      begun.resolve();
      await isFull;
      await add(1, db);
    };
    expect(await outcome(server, act, 'afterPayment')).toMatch(/^We could not confirm/);
    letGo.resolve();
    await until(async () => (await sql('select from starhash_sms')).length === 1);
    expect(await sql("select state, is_settled from starhash_write where service = 'book'")).toEqual([
      { state: 'done', is_settled: true },
    ]);
    expect(await sql('select sum from account where id = 1')).toEqual([{ sum: 1 }]);
  });
});

test('on a test phone it opens the database, takes a stand-in, and after a payment is retried until its time is up', async () => {
  const { machine, menu, call, end } = flow();
  const service = transactionalWrite('book', () => expect.unreachable());
  const order = machine({
    id: 'order',
    initial: 'menu',
    states: {
      menu: menu('Shop', [{ label: 'Buy', next: 'pay' }]),
      pay: call(
        write('pay', () => {}, { tellBySms: true }),
        { done: 'book', failed: 'sorry' },
      ),
      book: call(service, { done: 'booked', failed: 'sorry' }),
      booked: end('Booked'),
      sorry: end('Not booked', { afterWrite: true }),
    },
  });
  let isTroubled = true;
  let runs = 0;
  const standIn = provide(
    service,
    (_, { transaction }) => ++runs && (isTroubled ? raise('40P01', transaction) : book('once', transaction)),
  );
  const phone = testPhone(defineApp({ machine: order, migrations }), { providers: [standIn] });
  onTestFinished(phone.close);
  await phone.dial().send('1').expectEnd('could not confirm');
  expect(runs).toBeGreaterThan(1);
  isTroubled = false;
  await phone.restart().moveClock(60_000).expectSms('Booked');

  isTroubled = true;
  await phone
    .another('+233240000001')
    .dial()
    .send('1')
    .expectEnd('could not confirm')
    .moveClock(901_000)
    .expectSms('could not confirm');
  expect(phone.problems().at(-1)).toContain('what follows a write was not done');
});

test('check tries its samples and a failure, and no unknown outcome', async () => {
  const { faults } = await explore(paying(transactionalWrite('pay', () => {})));
  expect(faults.map(({ state }) => state)).toEqual(['pay.unsure']);
});

test('an option that makes no sense for it is refused', () => {
  expect(() => transactionalWrite('pay', () => {}, { durable: { done: () => 'Done' } })).toThrow('cannot be a job');
  expect(() => transactionalWrite('pay', () => {}, { isolation: 'strict' })).toThrow("isolation is 'strict'");
});
