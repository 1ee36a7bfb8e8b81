import fc from 'fast-check';
import { date, number, OutcomeUnknownError, pin, pinCheck, questionnaire, read, write } from 'starhash';
import { describe, expect, test } from 'vitest';
import { deferred } from '../support/engine.js';
import { until } from '../support/servers.js';
import { choice, DAY, kit, sharedDatabase } from './support.js';

const { machine, menu, ask, confirm, review, end, call, finish, show, list, checklist, search, askPin, secret } = kit;
const newWorld = sharedDatabase();

const OFFER = 'You have unfinished answers.\n1. Continue\n2. Start over';
const check = pinCheck('check', (typed) => typed === '7391');

function harvestWith(sent = [], more = {}) {
  const submit = write('submit', (answers) => void sent.push(answers));
  return machine({
    id: 'harvest',
    keepAnswers: true,
    initial: 'name',
    states: {
      name: ask('Your name?', { save: 'name', next: 'kind' }),
      kind: menu('What do you keep?', [
        choice('Crops', 'kind', 'crops', 'acres'),
        choice('Goats', 'kind', 'goats', 'goats'),
      ]),
      acres: ask('How many acres?', { parse: number(), save: 'acres', next: 'village' }),
      goats: ask('How many goats?', { parse: number(), save: 'goats', next: 'village' }),
      village: ask('Which village?', { save: 'village', next: 'check' }),
      check: review(
        'Check',
        [
          { label: ({ name }) => name, change: 'name' },
          { label: ({ kind }) => kind, change: 'kind' },
          { label: ({ village }) => village, change: 'village' },
        ],
        { yes: 'submit', no: 'later' },
      ),
      submit: call(submit, { input: (context) => context, done: 'thanks', failed: 'sorry' }),
      thanks: end('Thank you.'),
      later: end('Dial again to finish.'),
      sorry: end('That did not work.'),
      ...more,
    },
  });
}

const inOrder = (states, config = {}) =>
  machine({
    id: 'poll',
    keepAnswers: true,
    initial: Object.keys(states)[0],
    states: { ...states, thanks: end('Thank you.') },
    ...config,
  });

describe('a later dial', () => {
  const ENTRIES = ['Ama', '1', '12', 'Tafo', '4'];
  const SCREENS = ['Your name?', 'What do you keep?', 'How many acres?', 'Which village?', 'Check'];

  test.each([1, 2, 3, 4])(
    'goes on after a drop at screen %i, days later and through another gateway',
    async (count) => {
      const [world, sent] = [await newWorld(), []];
      const harvest = harvestWith(sent);
      await world
        .phone(harvest)
        .dial()
        .send(...ENTRIES.slice(0, count))
        .repeat()
        .hangUp();
      world.skippedMs = 5 * DAY;
      const later = world.phone(harvest, { gateway: 'nalo' });
      await later
        .dial()
        .expect(OFFER)
        .send('1')
        .expect(SCREENS[count])
        .send(...ENTRIES.slice(count))
        .expectEnd('Thank you.');
      const answers = { name: 'Ama', kind: 'crops', acres: 12, village: 'Tafo' };
      expect(sent).toEqual([answers]);
      expect(await world.kept(harvest)).toEqual([['finished', answers]]);
      await world.phone(harvest).dial().expect('Your name?');
    },
  );

  test('goes Back into the earlier call, and leaves out what a change takes off the path', async () => {
    const [world, harvest] = [await newWorld(), harvestWith()];
    await world.phone(harvest).dial().send('Ama', '1', '12');
    await world
      .phone(harvest)
      .dial()
      .send('1', '0')
      .expect('How many acres?')
      .send('0')
      .expect('What do you keep?')
      .send('2')
      .expect('How many goats?');
    expect(await world.kept(harvest)).toEqual([['unfinished', { name: 'Ama', kind: 'goats' }]]);
    await world.phone(harvest).dial().send('1').expect('How many goats?');
  });

  test('loses nothing by Back alone, or by the same answer again', async () => {
    const [world, harvest] = [await newWorld(), harvestWith()];
    await world.phone(harvest).dial().send('Ama', '1', '12', '0', '0', '0').expect('Your name?');
    await world
      .phone(harvest)
      .dial()
      .send('1')
      .expect('Which village?')
      .send('0', '0', '0', 'Ama')
      .expect('Which village?');
  });

  test('can start over, and can still change its mind before it answers', async () => {
    const [world, harvest] = [await newWorld(), harvestWith()];
    await world.phone(harvest).dial().send('Ama', '1');
    await world
      .phone(harvest)
      .dial()
      .send('2')
      .expect('Your name?')
      .send('0')
      .expect(OFFER)
      .send('1')
      .expect('How many acres?');
    await world.phone(harvest).dial().send('2', 'Kofi').expect('What do you keep?');
    expect(await world.kept(harvest)).toEqual([['unfinished', { name: 'Kofi' }]]);
  });

  test('takes no entry of a shortcut for a question that its caller has not seen', async () => {
    const world = await newWorld();
    const app = { machine: harvestWith(), shortcuts: ['?*?'] };
    await world.phone(app).dial('*1234*1*1#').expect('How many acres?');
    await world.phone(app).dial('*1234*1*1#').expect(OFFER);
  });

  test('is offered nothing for an introduction, or after the time for unfinished answers', async () => {
    const world = await newWorld();
    const poll = inOrder(
      { intro: show('Two questions.', { next: 'a' }), a: ask('A?', { next: 'b' }), b: ask('B?', { next: 'thanks' }) },
      { keepAnswers: { unfinishedDays: 2, finishedDays: 10 } },
    );
    await world.phone(poll).dial().send('1');
    await world.phone(poll).dial().expect('Two questions.').send('1', 'x');
    world.skippedMs = 2.1 * DAY;
    await world.phone(poll).dial().expect('Two questions.').send('1', 'y', 'z').expectEnd();
    world.skippedMs = 12 * DAY;
    expect(await world.kept(poll)).toEqual([['finished', { a: 'y', b: 'z' }]]);
    world.skippedMs = 12.2 * DAY;
    expect(await world.kept(poll)).toEqual([]);
  });

  test('is not led out again by the way out that it took, which is no answer', async () => {
    const world = await newWorld();
    const poll = inOrder(
      {
        a: ask('A?', { next: 'b' }),
        b: menu('B?', [choice('Good', 'b', 'good', 'thanks'), { label: 'Later', next: 'bye' }]),
        bye: end('Bye.'),
      },
      { keepAnswers: { until: 'thanks' } },
    );
    await world.phone(poll).dial().send('x', '2').expectEnd('Bye.');
    expect(await world.kept(poll)).toEqual([['unfinished', { a: 'x' }]]);
    await world.phone(poll).dial().send('1').expect('B?');
  });

  test('finds its items again in lists, batches, searches and checklists, wherever they now stand', async () => {
    const world = await newWorld();
    let villages = ['Abura', 'Bekwai', 'Cape', 'Dodowa', 'Ejisu'].map((name, id) => ({ id, name }));
    const batch = read('batch', ({ offset, limit }) => villages.slice(offset, offset + limit));
    const label = ({ name }) => name;
    const poll = inOrder({
      home: list('Home', { from: batch, perRequest: 2, label, save: 'home', next: 'market' }),
      market: search('Market', { items: () => villages, label, save: 'market', next: 'seen' }),
      seen: checklist('Seen', { items: () => villages, label, save: 'seen', next: 'last' }),
      last: ask(({ home, market, seen }) => `${home.name} ${market.name} ${seen.map(label)}`, { next: 'thanks' }),
    });
    await world.phone(poll).dial().send('#', '4', 'eji', '1', '1', '3', '99').expect('Dodowa Ejisu Abura,Cape');
    villages = [{ id: 9, name: 'Aburi' }, ...villages.map((each) => ({ ...each, people: 5 }))];
    await world.phone(poll).dial().send('1').expect('Dodowa Ejisu Abura,Cape');
    villages = villages.filter(({ name }) => name !== 'Cape');
    await world.phone(poll).dial().send('1').expect('Seen');
  });

  test('passes 120 questions, each with a read, over a few hops', async () => {
    const world = await newWorld();
    const look = read('look', () => 1);
    const states = Array.from({ length: 120 }, (_, n) => ({
      [`q${n}`]: ask(`Question ${n}?`, { next: `r${n}` }),
      [`r${n}`]: call(look, { done: n === 119 ? 'thanks' : `q${n + 1}` }),
    }));
    const poll = inOrder(Object.assign({}, ...states));
    await world
      .phone(poll)
      .dial()
      .send(...Array(100).fill('x'));
    await world.phone(poll).dial().send('1').expect('Question 40?').send('x', 'x').expect('Question 100?');
  });
});

describe('a review', () => {
  test('changes one answer and keeps the rest, through drops on the way', async () => {
    const [world, sent] = [await newWorld(), []];
    const harvest = harvestWith(sent);
    await world.phone(harvest).dial().send('Ama', '1', '12', 'Tafo', '1', 'Abena').expect('1. Abena');
    expect(await world.kept(harvest)).toEqual([
      ['unfinished', { name: 'Abena', kind: 'crops', acres: 12, village: 'Tafo' }],
    ]);
    await world.phone(harvest).dial().send('1').expect('1. Abena').send('2', '2').expect('How many goats?');
    await world
      .phone(harvest)
      .dial()
      .send('1')
      .expect('How many goats?')
      .send('7')
      .expect('3. Tafo')
      .send('4')
      .expectEnd();
    const answers = { name: 'Abena', kind: 'goats', goats: 7, village: 'Tafo' };
    expect([sent, await world.kept(harvest)]).toEqual([[answers], [['finished', answers]]]);
  });

  test('drops the answers of a branch that is left, and takes them up again after Back', async () => {
    const [world, harvest] = [await newWorld(), harvestWith()];
    const phone = world.phone(harvest);
    await phone.dial().send('Ama', '1', '12', 'Tafo', '2', '2', '7').expect('2. goats');
    expect(await world.kept(harvest)).toEqual([
      ['unfinished', { name: 'Ama', kind: 'goats', goats: 7, village: 'Tafo' }],
    ]);
    await phone.send('0', '0', '0').expect('2. crops').send('4').expectEnd('Thank you.');
    expect(await world.kept(harvest)).toEqual([
      ['finished', { name: 'Ama', kind: 'crops', acres: 12, village: 'Tafo' }],
    ]);
  });

  test('asks a dependent question again after a drop in the middle of a change', async () => {
    const world = await newWorld();
    const poll = inOrder({
      crop: ask('Crop?', { save: 'crop', next: 'bags' }),
      bags: ask('Bags?', { save: 'bags', next: 'check' }),
      check: review('Check', [{ label: ({ crop }) => crop, change: ['crop', 'bags'] }], { yes: 'thanks' }),
    });
    await world.phone(poll).dial().send('maize', '5', '1', 'rice').expect('Bags?');
    await world.phone(poll).dial().send('1').expect('Bags?');
  });
});

describe('a release', () => {
  const options = (...values) => values.map((value) => ({ value, label: value.toUpperCase() }));
  const crop = { id: 'crop', prompt: 'Crop?', options: options('maize', 'rice') };
  const bags = { id: 'bags', prompt: ({ crop }) => `Bags of ${crop}?`, parse: number() };
  const village = { id: 'village', prompt: 'Village?' };
  const last = { id: 'last', prompt: (answers) => `Last? ${Object.values(answers)}` };
  const poll = (...questions) => questionnaire('poll', [...questions, last], { keepAnswers: true });

  async function after(...questions) {
    const world = await newWorld();
    await world
      .phone(poll(crop, bags, village))
      .dial()
      .send('2', '30', 'Tafo');
    const phone = world.phone(poll(...questions));
    await phone.dial().send('1');
    return { phone, kept: () => world.kept(poll(...questions)) };
  }

  test('that reorders and rewords questions and options keeps every answer', async () => {
    const reworded = { ...crop, prompt: 'Main crop?', options: [{ value: 'rice', label: 'Paddy' }, ...options('yam')] };
    await (await after(village, reworded, bags)).phone.expect('Last? Tafo,rice,30');
  });

  test('that adds a question asks only that', async () => {
    await (await after(crop, { id: 'age', prompt: 'Age?' }, bags, village)).phone
      .expect('Age?')
      .send('40')
      .expect('Last? rice,40,30,Tafo');
  });

  test('that removes a question gives its answer to no other', async () => {
    const { phone, kept } = await after(crop, village);
    await phone.expect('Last? rice,Tafo').send('x').expectEnd();
    expect(await kept()).toEqual([['finished', { crop: 'rice', village: 'Tafo', last: 'x' }]]);
  });

  test('that removes the choice asks again, with each question that now reads otherwise', async () => {
    const { phone } = await after({ ...crop, options: options('maize', 'yam') }, bags, village);
    await phone.expect('Crop?').send('2').expect('Bags of yam?').send('4').expect('Last? yam,4,Tafo');
  });

  test('that no longer takes a value asks again', async () => {
    await (await after(crop, { ...bags, parse: number({ max: 20 }) }, village)).phone
      .expect('Bags of rice?')
      .send('20')
      .expect('Last? rice,20,Tafo');
  });

  test('that renumbers options or reads a date otherwise does not change an answer', async () => {
    const world = await newWorld();
    const numbered = (...labels) => ({ ...crop, options: labels.map((label, value) => ({ label, value })) });
    const day = (order) => ({ id: 'day', prompt: 'Day?', parse: date({ order }) });
    await world
      .phone(poll(numbered('Maize', 'Rice'), day('DMY')))
      .dial()
      .send('1', '01022026');
    await world
      .phone(poll(numbered('Yam', 'Maize'), day('DMY')))
      .dial()
      .send('1')
      .expect('Last? 1,2026-02-01');
    await world
      .phone(poll(numbered('Rice'), day('DMY')))
      .dial()
      .send('1')
      .expect('Crop?');
    await world
      .phone(poll(numbered('Maize'), day('MDY')))
      .dial()
      .send('1')
      .expect('Day?');
  });

  test('opens answers that were stored in format 1', async () => {
    const world = await newWorld();
    const given = [
      { question: 'crop', lap: 1, words: 'w', option: 'RICE', value: 'rice' },
      { question: 'bags', lap: 1, words: 'w', entry: '30', value: 30 },
    ];
    const ahead = [{ question: 'village', lap: 1, words: 'w', entry: 'Tafo', value: 'Tafo' }];
    const place = { survey: 'poll', round: '', subject: '', number: 1, revision: 0 };
    await world.stored.save('+233241234567', { ...place, status: 'unfinished', content: { given, ahead } });
    await world
      .phone(poll(crop, bags, village))
      .dial()
      .send('1')
      .expect('Last? rice,30,Tafo');
  });

  test('that removes the last questions lets the caller finish, and does not finish for them', async () => {
    const world = await newWorld();
    await world.phone(poll(crop, village)).dial().send('1', 'Tafo');
    const shorter = questionnaire('poll', [crop, village], { keepAnswers: true });
    await world.phone(shorter).dial().send('1').expect('Village?').send('Tafo').expectEnd();
    expect(await world.kept(shorter)).toEqual([['finished', { crop: 'maize', village: 'Tafo' }]]);
  });
});

describe('a kept answer', () => {
  function order(states, run) {
    const sent = [];
    const submit = write('submit', run ?? (() => void sent.push(1)));
    const poll = inOrder({
      a: ask('A?', { next: 'sure' }),
      ...states,
      submit: call(submit, { done: 'thanks', failed: 'sorry' }),
      sorry: end('Sorry.'),
    });
    return { poll, sent };
  }

  test('starts no write, and a failed write loses no answer', async () => {
    const world = await newWorld();
    let runs = 0;
    const { poll } = order({ sure: confirm('Send?', { yes: 'submit', no: 'a' }) }, () => {
      if (++runs === 1) throw new Error('Refused.');
    });
    await world.phone(poll).dial().send('x', '1').expectEnd('Sorry.');
    const later = world.phone(poll);
    await later.dial().expect(OFFER).send('1').expect('Send?');
    expect(runs).toBe(1);
    await later.send('1').expectEnd('Thank you.');
    expect(await world.kept(poll)).toEqual([['finished', { a: 'x', sure: true }]]);
  });

  test('is no Yes before a PIN', async () => {
    const world = await newWorld();
    const { poll, sent } = order({
      sure: confirm('Send?', { yes: 'pin', no: 'a' }),
      pin: askPin(check, { next: 'submit' }),
    });
    await world.phone(poll).dial().send('x', '1').expect('Enter your PIN');
    await world.phone(poll).dial().send('1').expect('Send?').send('1', '7391').expectEnd('Thank you.');
    expect(sent).toHaveLength(1);
  });

  test('is no consent for a write that a typed value starts', async () => {
    const world = await newWorld();
    const { poll, sent } = order({
      sure: confirm('Send?', { yes: 'note', no: 'a' }),
      note: ask('Note?', { next: 'submit' }),
    });
    await world.phone(poll).dial().send('x', '1');
    const later = world.phone(poll);
    await later.dial().send('1').expect('Note?').send('hi').expect('Please confirm again.\nSend?');
    expect(sent).toEqual([]);
    await later.send('1').expectEnd('Thank you.');
    expect(await world.kept(poll)).toEqual([['finished', { a: 'x', sure: true, note: 'hi' }]]);
  });

  test('that may have been a copy is still in doubt at the write', async () => {
    const world = await newWorld();
    const { poll } = order({
      sure: menu('Sure?', [{ label: 'Quite', next: 'b' }]),
      b: menu('B?', [{ label: 'Good', next: 'c' }]),
      c: menu('C?', [{ label: 'Fine', next: 'submit' }]),
    });
    await world.phone(poll, { gateway: 'nalo' }).dial().send('x', '1', '1').expect('C?');
    await world
      .phone(poll)
      .dial()
      .send('1')
      .expect('C?')
      .send('1')
      .expect(/Please confirm again.*Good/s);
  });

  test('warns of a write whose outcome is unknown, and stays beside a new start', async () => {
    const world = await newWorld();
    const { poll } = order({ sure: confirm('Send?', { yes: 'submit', no: 'a' }) }, () => {
      throw Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' });
    });
    await world.phone(poll).dial().send('x', '1').expectEnd('could not confirm');
    world.skippedMs = 100 * DAY;
    await world.phone(poll).dial().expect('may have gone through').send('2', 'y');
    expect(await world.kept(poll)).toEqual([
      ['submitting', { a: 'x', sure: true }],
      ['unfinished', { a: 'y' }],
    ]);
  });

  test('is finished by a worker that learns the outcome, and not by a write before the first question', async () => {
    const world = await newWorld();
    const lost = () => Promise.reject(new OutcomeUnknownError('The reply was lost.'));
    const poll = inOrder({
      note: call(
        write('note', () => {}, { confirmRepeat: false }),
        { done: 'a' },
      ),
      a: ask('A?', { next: 'sure' }),
      sure: confirm('Send?', { yes: 'submit', no: 'a' }),
      submit: call(write('submit', lost, { lookUp: () => ({ status: 'done' }) }), { done: 'thanks' }),
    });
    await world.phone(poll).dial().send('x');
    await world
      .phone(poll)
      .dial()
      .send('1')
      .expect('Send?')
      .send('1')
      .expectEnd('could not confirm')
      .moveClock(600_000);
    expect(await world.kept(poll)).toEqual([['finished', { a: 'x', sure: true }]]);
  });

  test('goes with a session that is resumed from before a secret', async () => {
    const world = await newWorld();
    const states = {
      a: ask('A?', { next: 'card' }),
      card: secret('Card?', { save: 'card', next: 'b' }),
      b: ask('B?', { next: 'c' }),
      c: ask('C?', { next: 'thanks' }),
    };
    const poll = inOrder(states, { resume: true });
    const phone = world.phone(poll);
    await phone.dial().send('x', '4815', 'y').hangUp().dial().expect('cut short').send('1').expect('Card?');
    await phone.send('4815').expect('C?').send('z').expectEnd();
    expect(await world.kept(poll)).toEqual([['finished', { a: 'x', b: 'y', c: 'z' }]]);
  });

  test('is never a secret', async () => {
    const world = await newWorld();
    const poll = inOrder({
      a: ask('A?', { next: 'card' }),
      card: secret('Card?', { next: 'code' }),
      code: ask('Code?', { parse: pin(), next: 'word' }),
      word: ask('Your password?', { next: 'b' }),
      b: ask('B?', { next: 'c' }),
      c: ask('C?', { next: 'thanks' }),
    });
    await world.phone(poll).dial().send('x', '4815', '1623', 'sesame', 'y');
    expect(await world.kept(poll)).toEqual([['unfinished', { a: 'x', b: 'y' }]]);
    await world
      .phone(poll)
      .dial()
      .send('1')
      .expect('Card?')
      .send('4815')
      .expect('Code?')
      .send('1623', 'sesame')
      .expect('C?');
  });

  test('that was given behind a PIN is shown only behind it', async () => {
    const world = await newWorld();
    const poll = inOrder({
      a: ask('A?', { save: 'a', next: 'b' }),
      b: ask(({ a }) => `B of ${a}?`, { next: 'thanks' }),
    });
    const main = (gate) =>
      machine({
        id: 'main',
        initial: 'menu',
        states: {
          menu: menu('Menu', [
            { label: 'Poll', flow: poll },
            { label: 'Log in', next: 'gate' },
          ]),
          gate: askPin(gate, { prompt: 'Member PIN', next: 'menu' }),
        },
      });
    await world.phone(main(check)).dial().send('2', '7391', '1', 'hidden');
    await world
      .phone(main(check))
      .dial()
      .send('1', '1')
      .expect('Member PIN')
      .send('1111')
      .expect('Wrong PIN')
      .send('7391')
      .expect('B of hidden?');
    await world
      .phone(main(pinCheck('other', () => true)))
      .dial()
      .send('1', '1')
      .expect('cannot be continued')
      .send('2')
      .expect('A?');
  });
});

describe('several responses', () => {
  test.each([false, true])(
    'a survey that leads straight into the next is saved first (by a write: %s)',
    async (byWrite) => {
      const world = await newWorld();
      const last = byWrite
        ? call(
            write('submit', () => {}),
            { done: 'done' },
          )
        : kit.branch('done');
      const part = (id) =>
        machine({
          id,
          keepAnswers: true,
          initial: 'a',
          states: { a: ask(`${id}?`, { next: 'last' }), last, done: finish() },
        });
      const main = machine({
        id: 'main',
        initial: 'one',
        states: { one: call(part('one'), { done: 'two' }), two: call(part('two'), { done: 'bye' }), bye: end('Bye.') },
      });
      await world.phone(main).dial().send('x').expect('two?').send('y').expectEnd('Bye.');
      expect([await world.kept(main, 'one'), await world.kept(main, 'two')]).toEqual([
        [['finished', { a: 'x' }]],
        [['finished', { a: 'y' }]],
      ]);
    },
  );

  test('an agent has one for each customer and round, in a flow of flows', async () => {
    const world = await newWorld();
    let round = 'Q1';
    const questions = questionnaire('questions', [
      { id: 'a', prompt: 'A?' },
      { id: 'b', prompt: 'B?' },
    ]);
    const visit = machine({
      id: 'visit',
      keepAnswers: { subject: ({ customer }) => customer, round: () => round, answered: 'already' },
      initial: 'part',
      states: { part: call(questions, { done: 'done' }), already: end('Done already.'), done: finish() },
    });
    const main = machine({
      id: 'main',
      initial: 'who',
      states: {
        who: ask('Customer?', { save: 'customer', next: 'visit' }),
        visit: call(visit, { input: ({ customer }) => ({ customer }), done: 'who' }),
      },
    });
    await world
      .phone(main)
      .dial()
      .send('C1', 'one', '0', '0', 'C2', 'two', 'too')
      .expect('Customer?')
      .send('C1')
      .expect(OFFER)
      .send('1', 'won')
      .expect('Customer?')
      .send('0')
      .expect(OFFER)
      .send('1')
      .expectEnd('Done already.');
    round = 'Q2';
    await world.phone(main).dial().send('C1').expect('A?').send('new');
    expect(
      (await world.responses(main, 'visit')).map(({ subject, round, status, answers }) => [
        subject,
        round,
        status,
        answers,
      ]),
    ).toEqual([
      ['C1', 'Q1', 'finished', { 'part.a': 'one', 'part.b': 'won' }],
      ['C2', 'Q1', 'finished', { 'part.a': 'two', 'part.b': 'too' }],
      ['C1', 'Q2', 'unfinished', { 'part.a': 'new' }],
    ]);
  });

  test('a loop collects each member once, through a drop and Home', async () => {
    const world = await newWorld();
    const add = { next: 'more', set: ({ all, name }) => ({ all: [...all, name] }) };
    const poll = inOrder(
      {
        name: ask('Name?', { save: 'name', next: 'age' }),
        age: ask('Age?', { parse: number(), next: [{ when: (_, { value }) => value > 17, next: 'job' }, add] }),
        job: ask('Job?', { next: add }),
        more: confirm(({ all }) => `${all}. More?`, { yes: 'name', no: 'thanks' }),
      },
      { context: { all: [] }, keepAnswers: { repeats: ['name', 'age', 'job', 'more'] } },
    );
    await world.phone(poll).dial().send('Ama', '9', '1', 'Kofi', '40', 'smith');
    await world
      .phone(poll)
      .dial()
      .send('1')
      .expect('Ama,Kofi. More?')
      .send('00', '1')
      .expect(/^Ama,Kofi. More/)
      .send('2')
      .expectEnd();
    expect(await world.kept(poll)).toEqual([
      ['finished', { name: ['Ama', 'Kofi'], age: [9, 40], job: [null, 'smith'], more: [true, false] }],
    ]);
  });

  test('a question that is asked again was corrected, but a menu of sections corrects nothing', async () => {
    const world = await newWorld();
    const section = (id) =>
      questionnaire(id, [
        { id: 'big', prompt: 'Big?' },
        { id: 'size', prompt: 'Size?', when: ({ big }) => big === 'y' },
      ]);
    const poll = inOrder({
      part: menu('Part', [
        { label: 'Farm', flow: section('farm') },
        { label: 'Home', flow: section('home') },
        { label: 'Done', next: 'thanks' },
      ]),
    });
    await world.phone(poll).dial().send('1', 'y', '5', '2', 'y', '3', '1', 'n');
    await world.phone(poll).dial().send('1').expect('Part').send('3').expectEnd();
    const part = ['Farm', 'Home', 'Farm', 'Done'];
    expect(await world.kept(poll)).toEqual([
      ['finished', { part, 'part.farm.big': 'n', 'part.home.big': 'y', 'part.home.size': '3' }],
    ]);
  });
});

describe('a database that fails', () => {
  const poll = questionnaire(
    'poll',
    [
      { id: 'a', prompt: 'A?' },
      { id: 'b', prompt: 'B?' },
    ],
    { keepAnswers: true },
  );
  const down = () => Promise.reject(new Error('The database is down.'));
  const up = async () => {};

  test('closes the dialogue at the start, and does not start afresh over what is kept', async () => {
    const world = await newWorld();
    world.beforeFind = down;
    await world.phone(poll).dial().expectEnd('temporarily unavailable');
  });

  test.each(['beforeSave', 'afterSave'])('%s has the last question asked again, and finishes once', async (moment) => {
    const world = await newWorld();
    const phone = world.phone(poll);
    await phone.dial().send('x');
    world[moment] = down;
    await phone.send('y').expect('Not saved. Please answer again.\nB?');
    world[moment] = up;
    await phone.send('y').expectEnd('Goodbye');
    expect(await world.kept(poll)).toEqual([['finished', { a: 'x', b: 'y' }]]);
  });

  test('and lets a save land late overwrites no newer answer', async () => {
    const world = await newWorld();
    const [stale, gate] = [world.phone(poll), deferred()];
    await stale.dial();
    world.beforeSave = () => {
      world.beforeSave = up;
      return gate;
    };
    const late = stale.send('old');
    await until(() => world.beforeSave === up);
    await world.phone(poll).dial().send('new');
    gate.resolve();
    await late.expectEnd('changed meanwhile');
    expect(await world.kept(poll)).toEqual([['unfinished', { a: 'new' }]]);
  });
});

test('whatever a caller types, undoes, changes or drops, what is kept is what the write gets', async () => {
  const keys = fc.constantFrom('1', '1', '2', '2', '3', '4', '0', '0', '00', 'drop');
  const property = fc.asyncProperty(fc.array(keys, { minLength: 10, maxLength: 30 }), async (entries) => {
    const [world, sent] = [await newWorld(), []];
    const harvest = harvestWith(sent);
    const phone = world.phone(harvest);
    let screen = await phone.dial();
    for (const entry of entries) {
      if (sent.length === 0) screen = await (entry === 'drop' || screen.end ? phone.dial() : phone.send(entry));
    }
    while (sent.length === 0)
      screen = await (screen.end ? phone.dial() : phone.send(screen.text.includes('Confirm') ? '4' : '1'));
    // A review leaves the other branch's value in the context.
    const { name, kind, village, acres, goats } = sent[0];
    expect(await world.kept(harvest)).toEqual([
      ['finished', { name, kind, village, ...(kind === 'crops' ? { acres } : { goats }) }],
    ]);
  });
  await fc.assert(property, { numRuns: 12 });
});

test.each([
  [{ keepAnswers: 'yes' }, 'keepAnswers is'],
  [{ keepAnswers: { until: 'thank' } }, 'Did you mean "thanks"?'],
  [{ keepAnswers: { subjekt: () => 1 } }, 'Did you mean "subject"?'],
  [{ keepAnswers: { unfinishedDays: 0 } }, 'unfinishedDays is 0'],
  [{ home: 'a' }, 'Remove `home`'],
  [{ states: { a: ask('A?', { next: 'b' }), b: end('B'), c: end('C') } }, 'name the states that finish the survey'],
  [
    { states: { a: call(inOrder({ q: ask('Q?', { next: 'thanks' }) }), { done: 'b' }), b: end('B') } },
    'Take keepAnswers off "poll"',
  ],
])('a slip in %j is refused where it is written', (config, message) => {
  expect(() => inOrder({ a: ask('A?', { next: 'thanks' }) }, config)).toThrow(message);
});

test('a subject that is missing shares nobody’s answers', async () => {
  const phone = (await newWorld()).phone(
    inOrder({ a: ask('A?', { next: 'thanks' }) }, { keepAnswers: { subject: ({ customer }) => customer } }),
  );
  await phone.dial().expectEnd('something went wrong');
  expect(phone.problems().join()).toContain('subject must give a number or a text');
});
