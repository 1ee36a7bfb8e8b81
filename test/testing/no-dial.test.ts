import { flow, number, read, sendSms, write } from 'starhash';
import { explore, flowTests } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { REQUIRED_WORDS } from '../../src/engine/text/words.js';
import { flowOf } from '../support/dialogues.js';
import { AMA, approvalOf, check, DAY, KOFI, loans } from '../support/savings.js';

const { machine, menu, ask, secret, confirm, call, branch, wait, end, finish } = flow();
const NOON = Date.UTC(2026, 0, 1, 12);

const top = flowOf({ top: menu('Top', [{ label: 'Bye', next: 'bye' }]), bye: end('Bye.') });
const started = (states, more = {}) => machine({ id: 'job', initial: Object.keys(states)[0], states, ...more });
const listing = (states, more = {}) => ({ machine: top, flows: [started(states, more)] });
const pay = write('pay', () => {}, { samples: [undefined] });

/** A sound loan, but for what is planted. */
const loan = ({ ask = {}, states = {}, ...more } = {}) =>
  loans({
    ...more,
    ask,
    states: { payOut: call(pay, { input: () => 50, done: 'paid', failed: 'cannot' }), ...states },
  }).app;

const found = async (app, options = {}) => (await explore(app, { strict: true, faultMode: false, ...options })).faults;
const places = async (app, options = {}) => (await found(app, options)).map(({ kind, state }) => `${kind} ${state}`);

async function sound(app, options = {}) {
  const report = await explore(app, { strict: true, ...options });
  expect(report).toMatchObject({ faults: [], states: { missed: [] }, transitions: { missed: [] } });
  return report.paths.map(({ transcript }) => transcript).join('\n');
}

describe('asking other phones', () => {
  test('is walked and replayed through agreement, refusal and silence, and so is the asked flow', async () => {
    const walked = await sound(loan());
    for (const line of [
      '[ask approval: agreed (true, true) after 1 min]\n  [pay: done]',
      '[ask approval: refused (false) after 1 min]\n  | Refused.',
      '[ask approval: unanswered after 3 d]\n  | Nobody answered.',
      `> ask ${KOFI}: approval {"sum":50}\n  [SMS: Loan of 50 Dial *1234# to answer.]\n> dial *1234#, and choose it\n  | Lend 50?`,
    ])
      expect(walked).toContain(line);
    expect(walked).not.toMatch(/ask approval: (unknown|timedOut)|starhash\.(start|answer)/);
  });

  test('replays a question behind the PINs of the app and of the flow', async () => {
    await sound(loan({ approval: approvalOf({}, { pin: check }) }));
    const needing = { sure: confirm('Sure?', { yes: 'twice', no: 'refuse' }) };
    const twice = confirm('Really?', { yes: 'agree', no: 'refuse', needsPin: true });
    await sound(loan({ approval: approvalOf({ ...needing, twice }), more: { pin: check } }));
  });

  test('gives the asked flow each input that its asker gives', async () => {
    const approval = approvalOf({}, { title: ({ sum }) => `Loan of ${[10, 20][sum - 1]}` });
    const faults = await found(
      loan({
        approval,
        ask: { input: ({ sum }) => ({ sum }) },
        states: {
          top: ask('Which?', { parse: number({ min: 1, max: 3 }), save: 'sum', next: 'sure' }),
          sure: confirm('Sure?', { yes: 'ask', no: 'top' }),
        },
      }),
    );
    expect(faults).toMatchObject([
      { kind: 'bad-text', state: 'approval', transcript: expect.stringContaining('{"sum":3}') },
    ]);
  });

  test('gives the asker each output that the asked flow comes to, and none from an `end`', async () => {
    const approval = approvalOf({ agree: finish(() => ({ note: 'ok' })), refuse: end('Noted.') });
    const refused = end(({ replies }) => replies.answers[0].output.note);
    expect(
      await places(
        loan({ approval, ask: { agrees: ({ note }) => note === 'ok' }, states: { refused, paid: end('Paid.') } }),
      ),
    ).toEqual([expect.stringMatching(/^error \w+\.refused$/)]);
  });

  test('gives the asker an output that only the search comes to', async () => {
    const approval = approvalOf({
      sure: ask('Code?', {
        parse: number({ min: 1, max: 99999 }),
        save: 'code',
        next: [{ when: ({ code }) => code === 4711, next: 'agree' }, 'refuse'],
      }),
    });
    expect(await places(loan({ approval }))).toEqual([]);
  });

  test('says when no output agrees, and not that the states behind it are unreachable', async () => {
    expect(await found(loan({ approval: approvalOf({ agree: finish(() => 'yes') }) }))).toMatchObject([
      { kind: 'never-agrees', message: expect.stringContaining('it comes to "yes", false'), keys: ['1', '1'] },
    ]);
  });

  test('needs a `failed` route only where the phones can be too few', async () => {
    const without = (phones) => loan({ ask: { phones, failed: undefined } });
    expect(await places(without([KOFI]))).toEqual([]);
    expect(await found(without([KOFI]), { callers: [{ phone: AMA }, { phone: KOFI }] })).toMatchObject([
      { kind: 'unhandled-failure', message: expect.stringContaining('0 distinct phones') },
    ]);
  });

  test('covers a flow once that is both asked and called', async () => {
    const approval = approvalOf({
      sure: branch([{ when: ({ sum }) => sum, next: 'lend' }, 'refuse']),
      lend: confirm('Lend?', { yes: 'agree', no: 'refuse' }),
    });
    const options = [
      { label: 'Borrow', next: 'sure' },
      { label: 'Try', flow: approval },
    ];
    await sound(loan({ approval, states: { top: menu('Top', options) } }), { faultMode: false });
  });

  test.each([
    ['bad-text approval.sure', { sure: confirm(({ amount }) => `Lend ${amount}?`, { yes: 'agree', no: 'refuse' }) }],
    ['unreachable approval.lost', { lost: end('Lost.') }],
    ['unhandled-failure approval.refuse', { refuse: call(pay, { done: 'no' }), no: finish(() => false) }],
    ['not-json approval.refuse', { refuse: finish(() => new Date(0)) }],
    [
      'secret-stored approval.no',
      { refuse: secret('Word?', { save: 'word', next: 'no' }), no: finish(({ word }) => ({ word })) },
    ],
    ['error approval', {}, { title: ({ loan }) => loan.sum }],
    ['cannot-fit approval', {}, { title: 'A loan '.repeat(12) }],
    ['write-by-no approval.sure', { sure: confirm('Lend?', { yes: 'refuse', no: 'agree' }) }],
  ])('finds %s', async (place, states, more = {}) => {
    expect(await places(loan({ approval: approvalOf(states, more) }))).toContain(place);
  });

  test("finds a title that does not fit the gateway's offer", async () => {
    const app = loan({ approval: approvalOf({}, { title: 'ɛ loan '.repeat(11) }) });
    expect(await found(app, { unicode: true, limit: 160 })).toMatchObject([{ kind: 'cannot-fit', state: 'approval' }]);
  });

  test('finds a refusal that leads to the write that agreement leads to', async () => {
    expect(await places(loan({ ask: { unanswered: 'payOut' } }))).toContainEqual(
      expect.stringMatching(/^write-by-no \w+\.ask$/),
    );
  });
});

describe('waiting', () => {
  const dialled = (states) => flowOf({ sure: confirm('Go?', { yes: 'wait', no: 'no' }), no: end('No.'), ...states });

  test('moves the time on, in the walk and in the replay', async () => {
    const walked = await sound(
      dialled({
        wait: wait({ forMs: 2 * DAY, next: 'again' }),
        again: wait({ until: '2026-02-01', next: 'done' }),
        done: end((_, { now }) => `It is ${new Date(now).toISOString()}`),
      }),
    );
    expect(walked).toContain(
      '[starhash.wait: done after 2 d]\n  [starhash.wait: done after 28.5 d]\n  | It is 2026-02-01T00:00',
    );
  });

  test('follows a loop until its date, and ends on one that has no end', async () => {
    const remind = call(sendSms, { input: () => ({ text: 'Pay.' }), done: 'wait', failed: 'wait', unknown: 'wait' });
    const next = [{ when: (_, { now }) => now > NOON + 30 * DAY, next: 'no' }, 'remind'];
    expect(await places(dialled({ wait: wait({ forMs: DAY, next }), remind }))).toEqual([]);
    expect(await places(dialled({ wait: wait({ forMs: DAY, next: 'wait' }) }), { maxVariants: 20 })).toEqual([]);
  });

  test('finds a loop in which no time passes', async () => {
    expect(await found(dialled({ wait: wait({ until: '2026-02-01', next: 'wait' }) }))).toMatchObject([
      { kind: 'service-loop' },
    ]);
  });

  test('finds a time that is none', async () => {
    const faults = await found(dialled({ wait: wait({ until: ({ due }) => due, next: 'no' }) }));
    expect(faults.map(({ kind }) => kind)).toEqual(['unhandled-failure', 'refused-input']);
  });

  test.each([
    ['asks a question', confirm('More?', { yes: 'no', no: 'no' })],
    ['comes to a menu', menu('Top', [{ label: 'Bye', next: 'no' }])],
  ])('finds a dialled flow that %s afterwards, which a started one may', async (what, after) => {
    const states = { wait: wait({ forMs: DAY, next: 'after' }), after, no: end('No.') };
    expect(await found(dialled(states))).toMatchObject([
      { kind: 'after-close', message: expect.stringMatching(`${what} after the wait.*use\\(flows\\)\\.start`) },
    ]);
    await sound(listing(states));
  });
});

describe('a listed flow', () => {
  const dividend = {
    pay: call(pay, { input: ({ sum }) => ({ sum }), done: 'paid', failed: 'sorry' }),
    paid: end(({ sum }) => `Paid ${sum}.`),
    sorry: finish(),
  };

  test('is started with each of its samples, also by itself', async () => {
    const samples = [{ sum: 1 }, { sum: 2500 }];
    expect(await sound(listing(dividend, { samples }))).toContain(
      '> start job {"sum":1}\n  [pay: done]\n  [SMS: Paid 1.]',
    );
    expect(await sound(started(dividend, { samples }))).not.toContain('dial');
    expect(await places(listing(dividend, { samples: [...samples, {}] }))).toContain('bad-text job.paid');
  });

  test('is told to give samples if it needs them', async () => {
    const faults = await found(listing(dividend));
    expect(faults.length).toBeGreaterThan(0);
    for (const { message } of faults)
      expect(message).toContain('If "job" takes an input, give its machine() `samples`');
  });

  test('is replayed through questions, writes and waits', async () => {
    await sound(
      listing({
        first: confirm('Save?', { yes: 'pay', no: 'no' }),
        pay: call(pay, { done: 'wait', failed: 'no' }),
        wait: wait({ forMs: 30 * DAY, next: 'second' }),
        second: ask((_, { now }) => `Day ${(now - NOON) / DAY}. How many?`, {
          parse: number({ min: 1, max: 9 }),
          save: 'count',
          next: 'no',
        }),
        no: end('Thanks.'),
      }),
      { gateway: 'nalo' },
    );
  });

  test('is offered at its next question, and not as a result to resume', async () => {
    const states = {
      first: confirm('Save?', { yes: 'wait', no: 'no' }),
      wait: wait({ forMs: 5000, next: 'second' }),
      second: confirm('More?', { yes: 'no', no: 'no' }),
      no: end('Thanks.'),
    };
    await sound(listing(states, { resume: true, pin: check }));
  });

  test('is replayed as a survey', async () => {
    const count = (next) => ask('How many?', { parse: number({ min: 1, max: 9 }), save: next, next });
    await sound(
      listing({ trees: count('goats'), goats: count('thanks'), thanks: end('Thanks.') }, { keepAnswers: true }),
    );
  });

  test('fails its replay if it keeps something in a variable', async () => {
    let count = 0;
    const app = listing({ wait: wait({ forMs: DAY, next: 'done' }), done: end(() => `No. ${count++}`) });
    expect(await places(app, { faultMode: true })).toEqual(['replay job.done']);
  });

  test.each([
    ['cannot-fit job.long', { long: end('Hello. '.repeat(250)) }],
    [
      'cannot-fit job.tell',
      {
        tell: call(sendSms, { input: () => ({ text: 'Hello. '.repeat(250) }), done: 'no', failed: 'no' }),
        no: finish(),
      },
    ],
    [
      'unhandled-failure job.find',
      {
        find: call(
          read('find', () => 1, { samples: [1] }),
          { done: 'no' },
        ),
        no: finish(),
      },
    ],
    [
      'bad-text job.tell',
      {
        word: secret('Word?', { save: 'word', next: 'tell' }),
        tell: call(sendSms, { input: ({ word }) => ({ text: `It is ${word}` }), done: 'no', failed: 'no' }),
        no: finish(),
      },
    ],
    [
      'after-close job.later',
      {
        word: secret('Word?', { save: 'word', next: 'wait' }),
        wait: wait({ forMs: DAY, next: 'later' }),
        later: confirm('More?', { yes: 'no', no: 'no' }),
        no: finish(),
      },
    ],
  ])('has its %s found', async (place, states) => {
    expect(await places(listing(states))).toEqual([place]);
  });

  test("needs the framework's words for its questions in each language", async () => {
    const catalogue = { languages: ['fr'], words: () => REQUIRED_WORDS, missing: () => [] };
    expect(await places({ machine: top, catalogue })).toEqual([]);
    expect(await found({ ...listing({ no: finish() }), catalogue })).toMatchObject([
      { kind: 'untranslated', message: expect.stringContaining('starhash.dialToAnswer') },
    ]);
    expect(await found({ machine: top, keywords: { NO: started({ no: finish() }) }, catalogue })).toMatchObject([
      { kind: 'untranslated', message: expect.stringContaining('starhash.smsUnknown') },
    ]);
  });

  test('is skipped on the real app, with the reason', async () => {
    const tests = await flowTests(listing(dividend), { real: true });
    const skipped = [];
    await tests.at(-1).run({ skip: (why) => skipped.push(why) });
    expect([tests.filter(({ name }) => name.includes('job')).length, skipped]).toEqual([
      1,
      [expect.stringContaining('no dial')],
    ]);
  });
});

describe('a flow that a keyword starts', () => {
  test('is tried with no words, with odd ones, and with its samples', async () => {
    const price = started({ tell: end(({ words }) => `Price of ${words[0]}`) });
    expect(await found({ machine: top, keywords: { PRICE: price } })).toMatchObject([
      { kind: 'bad-text', transcript: expect.stringContaining('> SMS "PRICE"\n') },
    ]);
    const states = {
      which: branch([{ when: ({ text }) => text === 'maize', next: 'maize' }, 'other']),
      maize: end('4.20'),
      other: finish(),
    };
    expect(await places({ machine: top, keywords: { PRICE: started(states) } })).toEqual(['unreachable job.maize']);
    await sound({ machine: top, keywords: { PRICE: started(states, { samples: ['maize'] }) } });
  });
});
