import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { loadSettings } from 'starhash';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { storedJournal } from '../../src/db/journal/stored-journal.js';
import { tidyJournal } from '../../src/db/journal/tidy-journal.js';
import { resealAll } from '../../src/db/rotate-key.js';
import { openStorage } from '../../src/db/storage.js';
import { Keyring } from '../../src/engine/keyring.js';
import { RECENT_HOPS } from '../../src/engine/records/journal.js';
import { memoryJournal } from '../../src/engine/records/memory-journal.js';
import { openEntry, ownerOf, sealEntry } from '../../src/engine/records/opened-entry.js';
import { until } from '../support/servers.js';
import { needing, sharedSettings, silentLog } from '../support/stores.js';
import { onEachDatabase } from './each-database.js';

const NOW = Date.UTC(2030, 0, 31);
const DAY_MS = 86_400_000;
const [AMA, KOFI] = ['+233241234567', '+233209876543'];
const SMS = { to: AMA, text: 'Sent' };

const entry = (fields) => ({
  id: randomUUID(),
  revision: randomUUID(),
  phone: AMA,
  turn: 1,
  step: 0,
  service: 'debit',
  key: 'key',
  dialogue: 'dialogue',
  origin: 'origin',
  digest: 'digest',
  state: 'running',
  flow: 'going',
  isLate: false,
  begunAt: NOW,
  tries: 0,
  sealedInput: 'input',
  ...fields,
});
const adding = (added) => ({ entry: added, expected: undefined });
const changing = (old, fields) => ({ entry: { ...old, revision: randomUUID(), ...fields }, expected: old.revision });

async function add(journal, ...each) {
  const entries = each.map(entry);
  expect(await journal.save(entries.map(adding))).toBe(true);
  return entries;
}

/** `open` gives an empty journal, and a way to read the messages that it has queued. */
function contract(open) {
  let journal;
  let queued;
  beforeEach(() => {
    ({ journal, queued } = open());
  });
  const together = (...changes) => Promise.all(changes.map((change) => journal.save([change])));
  const turns = async (phone, since) => (await journal.recent(phone, since)).map(({ turn }) => turn);

  test('gives back all that was saved, and then all that was changed', async () => {
    const [first] = await add(journal, { question: 'asked', dueAt: NOW + 1, sealedFlow: 'flow' });
    expect(await journal.chain(first.id)).toEqual([first]);
    const ended = { state: 'done', flow: 'over', isLate: true, tries: 2, endedAt: NOW + 5, settledBy: 'ama' };
    const change = changing(first, { ...ended, dueAt: undefined, sealedResult: 'result', sealedFlow: undefined });
    expect(await journal.save([change])).toBe(true);
    expect(await journal.chain(first.id)).toEqual([change.entry]);
  });

  test("a chain is one hop's writes in order, and no id spoils the look-up of another", async () => {
    const [credit, debit] = await add(journal, { step: 1 }, {}, { turn: 2 }, { phone: KOFI });
    const chains = await Promise.all([credit.id, debit.id, randomUUID(), 'no-uuid'].map(journal.chain));
    expect(chains).toEqual([[debit, credit], [debit, credit], [], []]);
  });

  test('changes an entry only from the expected revision', async () => {
    const [first] = await add(journal, {});
    const won = changing(first, { state: 'done' });
    expect(await journal.save([won])).toBe(true);
    expect(await journal.save([changing(first, { state: 'failed' })])).toBe(false);
    expect(await journal.save([changing(entry({ turn: 2 }))])).toBe(false);
    expect(await journal.chain(first.id)).toEqual([won.entry]);
  });

  test('refuses a new entry whose id, or whose turn and step, are taken', async () => {
    const [first] = await add(journal, {});
    expect(await journal.save([adding(entry({ id: first.id, turn: 2 }))])).toBe(false);
    expect(await journal.save([adding(entry())])).toBe(false);
    expect(await journal.save([adding(entry({ turn: 3 })), adding(entry({ turn: 3 }))])).toBe(false);
    expect(await turns(AMA, 0)).toEqual([1]);
  });

  test('makes all changes and queues the SMS, or does nothing', async () => {
    const [debit] = await add(journal, {});
    const [ended, credit] = [changing(debit, { state: 'done' }), entry({ step: 1 })];
    expect(await journal.save([ended, adding(entry())], SMS)).toBe(false);
    expect(await journal.save([adding(credit), { ...ended, expected: 'stale' }], SMS)).toBe(false);
    expect([await journal.chain(debit.id), await queued()]).toEqual([[debit], []]);
    expect(await journal.save([ended, adding(credit)], SMS)).toBe(true);
    expect([await journal.chain(debit.id), await queued()]).toEqual([[ended.entry, credit], [SMS]]);
  });

  test('of hops that take one turn together, one gets it', async () => {
    const rivals = [entry(), entry(), entry()];
    const [other, ...saved] = await together(adding(entry({ phone: KOFI })), ...rivals.map(adding));
    expect([other, saved.filter(Boolean).length]).toEqual([true, 1]);
    expect(await journal.recent(AMA, 0)).toMatchObject([{ id: rivals[saved.indexOf(true)].id }]);
  });

  test('of saves of one entry that come together, one is made, and it is the one that is told so', async () => {
    const first = entry();
    expect((await together(adding(first), adding(first))).filter(Boolean)).toHaveLength(1);
    const changes = [1, 2, 3, 4].map((tries) => changing(first, { tries }));
    const saved = await Promise.all(changes.map((change, index) => journal.save([change], index ? undefined : SMS)));
    expect(saved.filter(Boolean)).toHaveLength(1);
    expect(await journal.chain(first.id)).toEqual([changes[saved.indexOf(true)].entry]);
    expect(await queued()).toEqual(saved[0] ? [SMS] : []);
  });

  test('tells apart entries that are given one revision together', async () => {
    const [debit, credit] = await add(journal, {}, { step: 1 });
    const stale = { ...changing(credit, { revision: 'next' }), expected: 'stale' };
    expect(await together(changing(debit, { revision: 'next' }), stale)).toEqual([true, false]);
  });

  test('takes a key with a NUL or half a character, and those saved with it', async () => {
    const odd = entry({ key: 'a\0b\ud800', service: 'pay\0' });
    expect(await together(adding(odd), adding(entry({ phone: KOFI })))).toEqual([true, true]);
    expect(await journal.save([changing(odd, { settledBy: 'a\0' })])).toBe(true);
    expect((await journal.chain(odd.id))[0].key).toMatch(/^a.b.$/);
  });

  test('what is due comes longest due first, up to a limit', async () => {
    const times = [NOW, NOW + 1, NOW - 9, undefined, NOW - 5];
    await add(journal, ...times.map((dueAt, turn) => ({ turn, dueAt })));
    const due = async (limit) => (await journal.due(NOW, limit)).map(({ dueAt }) => dueAt - NOW);
    expect([await due(10), await due(2)]).toEqual([
      [-9, -5, 0],
      [-9, -5],
    ]);
  });

  test("recent gives each caller a phone's first writes since their own time, and the newest at any age", async () => {
    const hops = [1, 2, 3].map((turn) => ({ turn, begunAt: NOW + turn }));
    await add(journal, ...hops, { turn: 3, step: 1 }, { phone: KOFI, turn: 7 });
    const asked = [turns(AMA, 0), turns(AMA, NOW + 2), turns(AMA, NOW + 9), turns(KOFI, NOW + 9), turns('+1555', 0)];
    expect(await Promise.all(asked)).toEqual([[3, 2, 1], [3, 2], [3], [7], []]);
  });

  test('recent can add the older hops that have an unsettled write', async () => {
    const settled = { state: 'done', flow: 'over', dueAt: undefined };
    await add(journal, ...[1, 2, 3, 4].map((turn) => ({ ...settled, turn })), { turn: 2, step: 1, state: 'unknown' });
    const asked = [true, false].map((orUnsettled) => journal.recent(AMA, NOW + 1000, orUnsettled));
    expect((await Promise.all(asked)).map((found) => found.map(({ turn }) => turn))).toEqual([[4, 2], [4]]);
  });

  test('recent looks no further back than its limit', async () => {
    await add(journal, ...Array.from({ length: RECENT_HOPS + 2 }, (_, turn) => ({ turn })));
    expect(await turns(AMA, 0)).toEqual(Array.from({ length: RECENT_HOPS }, (_, index) => RECENT_HOPS + 1 - index));
  });

  test('only markSeen makes an entry seen, and it neither blocks a save nor is undone by one', async () => {
    const [first, second] = await add(journal, {}, { turn: 2, seenAt: 1 });
    await Promise.all([first.id, randomUUID(), 'no-uuid'].map((id) => journal.markSeen(id, 5)));
    await journal.markSeen(first.id, 9);
    expect(await together(changing(first, { seenAt: undefined }), changing(second, { seenAt: 1 }))).toEqual([
      true,
      true,
    ]);
    expect((await journal.recent(AMA, 0)).map(({ seenAt }) => seenAt)).toEqual([undefined, 5]);
  });
}

describe('the memory journal', () =>
  contract(() => {
    const journal = memoryJournal();
    return { journal, queued: () => journal.messages };
  }));

onEachDatabase('the stored journal', (settings) => {
  let db;
  beforeAll(async () => {
    const storage = await openStorage(loadSettings(await settings()), undefined, silentLog);
    db = storage.db;
    await sql`create table queued ("to" text, text text)`.execute(db);
    return storage.close;
  });
  beforeEach(() => sql`truncate starhash_write, queued`.execute(db).then(() => {}));
  const queue = (sms, transaction) => transaction.insertInto('queued').values(sms).execute();
  const open = (app = 'app:', queueSms = queue) => storedJournal(db, app, queueSms);
  const column = async (name) =>
    (await db.selectFrom('starhash_write').select(name).orderBy(name).execute()).map((row) => row[name]);

  contract(() => ({ journal: open(), queued: () => db.selectFrom('queued').selectAll().execute() }));

  test('changes nothing if the SMS cannot be queued', async () => {
    const journal = open('app:', () => Promise.reject(new Error('No queue')));
    const [first] = await add(journal, {});
    await expect(journal.save([changing(first, { state: 'done' })], SMS)).rejects.toThrow('No queue');
    expect(await journal.chain(first.id)).toEqual([first]);
  });

  test('keeps two apps apart', async () => {
    const [ours, theirs] = [open(), open('other:')];
    const [first] = await add(ours, { dueAt: NOW });
    expect([await theirs.chain(first.id), await theirs.recent(AMA, 0), await theirs.due(NOW, 9)]).toEqual([[], [], []]);
    expect(await theirs.save([changing(first, { state: 'done' })])).toBe(false);
    await theirs.markSeen(first.id, 5);
    await add(theirs, {});
    expect(await ours.chain(first.id)).toEqual([first]);
  });

  test('leaves a write of a later format to the release that can read it', async () => {
    const journal = open();
    const [later] = await add(journal, { dueAt: NOW });
    await sql`update starhash_write set format = 3`.execute(db);
    expect(await journal.due(NOW, 9)).toEqual([]);
    await expect(journal.chain(later.id)).rejects.toThrow('format 3, from a later release');
  });

  const settled = (key, daysAgo, fields) => {
    const at = NOW - daysAgo * DAY_MS;
    return { key, state: 'done', flow: 'over', begunAt: at, endedAt: at, ...fields };
  };

  test("tidying removes this app's hops whose writes were all settled long enough ago", async () => {
    await add(
      open(),
      settled('old debit', 31, { turn: 1 }),
      settled('old credit', 31, { turn: 1, step: 1 }),
      settled('recent', 29, { turn: 2 }),
      settled('beside a stranded one', 99, { turn: 3 }),
      settled('stranded', 99, { turn: 3, step: 1, flow: 'stranded' }),
      settled('beside one that ended lately', 99, { turn: 4 }),
      settled('ended lately', 99, { turn: 4, step: 1, endedAt: NOW }),
      settled('unknown', 99, { turn: 5, state: 'unknown', endedAt: undefined }),
    );
    await add(open('other:'), settled('of another app', 99));
    await tidyJournal(db, 'app:', NOW, 30);
    expect(await column('key')).toEqual([
      'beside a stranded one',
      'beside one that ended lately',
      'ended lately',
      'of another app',
      'recent',
      'stranded',
      'unknown',
    ]);
  });

  test('tidying drops the flow of a write that is settled and two days old', async () => {
    await add(
      open(),
      settled('a', 3, { turn: 1, sealedFlow: 'old' }),
      settled('b', 1, { turn: 2, sealedFlow: 'recent' }),
      settled('c', 3, { turn: 3, sealedFlow: 'stranded', flow: 'stranded' }),
    );
    await tidyJournal(db, 'app:', NOW, 30);
    expect(await column('sealed_flow')).toEqual(['recent', 'stranded', null]);
  });

  test('tidying goes on past one batch', async () => {
    const journal = open();
    const old = Array.from({ length: 5100 }, (_, turn) => adding(entry(settled('old', 31, { turn }))));
    expect(await Promise.all(old.map((change) => journal.save([change])))).not.toContain(false);
    await tidyJournal(db, 'app:', NOW, 30);
    expect(await column('key')).toEqual([]);
  });

  test('rotating the key moves every sealed column, and the entry can still be saved', async () => {
    const [before, after] = [new Keyring('old'), new Keyring('new')];
    const journal = open();
    const sealed = (turn, parts) => {
      const id = randomUUID();
      const bare = entry({ id, turn, sealedInput: before.seal('{"amount":5}', ownerOf(id)) });
      return sealEntry(before, { entry: bare, ...parts }, bare.revision);
    };
    const parts = { result: { text: 'Sent' }, checkpoint: { key: 'key' } };
    const [full] = await add(journal, sealed(1, parts), sealed(2, { result: {} }));
    expect(await resealAll(db, new Keyring('new', ['old']), 'app:')).toBe(4);

    const [moved] = await journal.chain(full.id);
    expect(openEntry(after, moved)).toMatchObject(parts);
    expect(await journal.save([changing(full, { sealedResult: undefined, sealedFlow: undefined })])).toBe(true);
    const [{ sealedInput }] = await journal.chain(full.id);
    expect(after.open(sealedInput, ownerOf(full.id))).toBe('{"amount":5}');
  });
});

needing('postgres')('the end of an asked flow', () => {
  test("locks its entry and its asker's in the order of a batch, so that the two cannot deadlock", async () => {
    const { db, close } = await openStorage(loadSettings(await sharedSettings()), undefined, silentLog);
    onTestFinished(close);
    const journal = storedJournal(db, 'app:', () => {});
    const [first, second] = [randomUUID(), randomUUID()].sort();
    const started = randomUUID();
    const waiting = { state: 'pending', flow: 'parked', dueAt: NOW + DAY_MS };
    const [, question] = await add(
      journal,
      { id: first, ...waiting },
      { id: second, phone: KOFI, started, ...waiting },
    );
    await sql`insert into starhash_flow values (${started}, 'app:', 1, '', ${first}, 'pair', now())`.execute(db);
    let ending;
    await db.transaction().execute(async (batch) => {
      await sql`select from starhash_write where id = ${first} for update`.execute(batch);
      ending = journal.save([changing(question, { state: 'failed', flow: 'over', dueAt: undefined })]);
      const blocked = sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
      await until(async () => (await blocked.execute(db)).rows.length > 0);
      await sql`select from starhash_write where id = ${second} for update nowait`.execute(batch);
    });
    expect([await ending, await journal.due(NOW, 9)]).toMatchObject([true, [{ id: first }]]);
  });
});
