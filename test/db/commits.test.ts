import { sql } from 'kysely';
import { database, defineApp, dependency, flow, job, jobs, languageOf, sms, write } from 'starhash';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { verbsOf } from '../../src/db/statements.js';
import { conEnd, openServer } from '../support/instance.js';
import { paying } from '../support/one-write.js';
import { needing, sharedSettings } from '../support/stores.js';
import { onEachDatabase } from './each-database.js';

const migrations = {
  ledger: {
    up: (db) =>
      sql`
        create table entry (id serial, sum int check (sum > 0), name text unique deferrable initially deferred);
        create function book() returns int language sql as 'insert into entry (sum) values (1) returning id';
        create view booking as select book();
        create procedure book_twice() language plpgsql as 'begin perform book(); commit; perform 1 / 0; end'`.execute(
        db,
      ),
  },
};
const later = job('later', () => {});
const captured = dependency('captured', (use) => use(database));
const run = (text, db) => sql.raw(text).execute(db);
const BOOK = 'insert into entry (sum) values (1)';
const REFUSED = 'insert into entry (sum) values (-1)';

let phones = 0;
const newCaller = () => conEnd(`+2332412${String(++phones).padStart(5, '0')}`);

function shop() {
  const it = { act: undefined };
  const act = async (_, call) => void (await it.act(call.use(database), call));
  const services = {
    plain: write('plain', act),
    listed: write('listed', act, { refused: ['23514'] }),
    durable: write('durable', act, { durable: { done: () => 'Done' } }),
  };
  const { machine, menu } = flow();
  const options = Object.entries(services).map(([label, service]) => ({ label, flow: paying(service) }));
  const main = machine({ id: 'main', initial: 'menu', states: { menu: menu('Shop', options) } });
  return Object.assign(it, {
    app: defineApp({ machine: main, migrations, jobs: [later] }),
    async outcome(server, what, kind = 'plain') {
      it.act = what;
      return (await newCaller().send(server, String(Object.keys(services).indexOf(kind) + 1), '1')).slice(4);
    },
  });
}

onEachDatabase('a write that meets a refusal of the database', (settings) => {
  const { app, outcome } = shop();
  let server;
  beforeAll(async () => {
    server = await openServer(app, await settings());
  });
  afterAll(() => server.close());
  const thenRefused = (first) => async (db, call) => {
    await (typeof first === 'string' ? run(first, db) : first(db, call));
    await run(REFUSED, db);
  };
  const within = (db, text) => db.transaction().execute((transaction) => run(text, transaction));
  const byHand =
    (...texts) =>
    (db) =>
      db.connection().execute(async (one) => {
        for (const text of texts) await run(text, one);
      });

  test.each(
    Object.entries({
      'an insert': BOOK,
      'a select that calls a function': 'select book()',
      'a select from a view that does': '/* plain? */ select * from booking',
      'a CTE': `with booked as (${BOOK} returning id) select * from booked`,
      'several statements in one text': `select ';'; ${BOOK}`,
      'a whole transaction in one text': `begin; ${BOOK}; commit`,
      'a transaction': (db) => within(db, BOOK),
      'a transaction of one select that writes': (db) => within(db, 'select book()'),
      'a commit by hand': byHand('BEGIN', BOOK, ' COMMIT;'),
      'a statement after a commit that was refused': async (db) => {
        await within(db, "insert into entry (name) values ('a'), ('a')").catch(() => {});
        await run('select book()', db);
      },
      'a job': (_, { use }) => use(jobs).enqueue(later),
      'an SMS': (_, { use, caller }) => use(sms).send(caller.phone, 'Receipt'),
      'a statement through a dependency': (_, { use }) => run(BOOK, use(captured)),
    }),
  )('is unknown after %s', async (_, first) => {
    expect(await outcome(server, thenRefused(first))).toBe('Unsure');
  });

  test.each(
    Object.entries({
      nothing: () => {},
      reads: async (db) => [await run('select count(*), now() from entry', db), await run('select 1; table entry', db)],
      'a transaction that only read': (db) => within(db, 'select * from entry'),
      'a transaction that was rolled back': byHand(
        'begin',
        BOOK,
        'savepoint a',
        'rollback to a',
        'select 1',
        'rollback',
      ),
      'a commit of a transaction that had failed': (db) =>
        db
          .transaction()
          .execute((transaction) => run(`${BOOK}; ${REFUSED}`, transaction).catch(() => {}))
          .catch(() => {}),
      'a text that was refused as a whole': (db) => run(`${BOOK}; ${REFUSED}`, db).catch(() => {}),
      'a select that wrote and was refused': (db) => run('select 1 / (book() * 0)', db).catch(() => {}),
      'a read that callers share': (_, { use, caller }) => use(languageOf)(caller.phone),
    }),
  )('has failed after %s', async (_, first) => {
    const count = async () => {
      let rows;
      await outcome(server, async (db) => ({ rows } = await run('select count(*) from entry', db)));
      return rows[0].count;
    };
    const before = await count();
    expect(await outcome(server, thenRefused(first))).toBe('Failed');
    expect(await count()).toBe(before);
  });

  test('is unknown if the refused text may have committed in its course, or a statement beside it commits', async () => {
    expect(await outcome(server, (db) => run(`${BOOK}; commit; ${REFUSED}`, db))).toBe('Unsure');
    expect(await outcome(server, (db) => run('call book_twice()', db))).toBe('Unsure');
    const beside = (text) => (db) => Promise.all([run(REFUSED, db), run(text, db)]);
    expect(await outcome(server, beside('select pg_sleep(0.05), book()'))).toBe('Unsure');
    expect(await outcome(server, beside('select pg_sleep(0.05)'))).toBe('Failed');
  });

  test('is unknown after a commit though it is wrapped or listed, or the write is durable', async () => {
    const wrapped = (db, call) =>
      thenRefused(BOOK)(db, call).catch((cause) => Promise.reject(new Error('No funds', { cause })));
    expect(await outcome(server, wrapped)).toBe('Unsure');
    for (const kind of ['listed', 'durable']) {
      expect(await outcome(server, thenRefused(BOOK), kind)).toBe('Unsure');
      expect(await outcome(server, thenRefused('select 1'), kind)).toBe('Failed');
    }
  });

  test("counts a refusal of the jobs or SMS in the same way, but not the app's own error", async () => {
    const refusals = [(use) => use(sms).send('12', 'Hi'), (use) => use(jobs).enqueue(job('unlisted', () => {}))];
    for (const refuse of refusals) {
      expect(await outcome(server, (db, { use }) => run(BOOK, db).then(() => refuse(use)))).toBe('Unsure');
      expect(await outcome(server, (_, { use }) => refuse(use))).toBe('Failed');
    }
    expect(await outcome(server, (db) => run(BOOK, db).then(() => Promise.reject(new Error('Mine'))))).toBe('Failed');
  });

  test("is not charged with another caller's commit", async () => {
    let letGo;
    const other = new Promise((resolve) => (letGo = resolve));
    let begin;
    const begun = new Promise((resolve) => (begin = resolve));
    const first = outcome(
      server,
      thenRefused(() => begin() ?? other),
    );
    await begun;
    expect(await outcome(server, (db) => run(BOOK, db))).toBe('Paid');
    letGo();
    expect(await first).toBe('Failed');
  });
});

test('a write stops being followed when it ends', async () => {
  // A copy of the module, since a write that another test file has left hanging keeps the shared one following.
  const { CommitWatch, currentScope } = await import('../../src/engine/services/write-scope.js?own');
  let afterwards;
  await new CommitWatch().run('write', () => {
    const during = currentScope();
    afterwards = new Promise((resolve) => setTimeout(() => resolve([during !== undefined, currentScope()]), 20));
  });
  expect(await afterwards).toEqual([true, undefined]);
});

needing('postgres')('a write that meets a full pool', () => {
  test.concurrent.for([
    ['is unknown after a commit', BOOK, 'Unsure'],
    ['has failed after a read', 'select 1', 'Failed'],
  ])('%s', async ([, first, expected], { expect, onTestFinished }) => {
    const { app, outcome } = shop();
    const server = await openServer(app, { ...(await sharedSettings()), DATABASE_POOL_SIZE: '2' });
    onTestFinished(server.close);
    const act = async (db, { use, caller }) => {
      await run(first, db);
      await db.connection().execute(() => db.connection().execute(() => use(sms).send(caller.phone, 'Receipt')));
    };
    expect(await outcome(server, act)).toBe(expected);
  });
});

test.each([
  ['(select 1) union (select 2);', ['reads']],
  ["-- commit;\nselect 'a;commit', E'\\';commit', \"b;end\", $x$;commit;$x$, $1 /* /* ; */ ;commit */", ['reads']],
  ["select '\\'; COMMIT", ['reads', 'commits']],
  ['start transaction; rollback work to a; abort; end', ['begins', 'controls', 'rollsBack', 'commits']],
  ['do $$ begin perform 1; end $$', ['changes']],
  ['do $$ begin commit; end $$', ['mayCommit']],
])('the statements of %s are told apart', (text, verbs) => {
  expect(verbsOf(text)).toEqual(verbs);
});
