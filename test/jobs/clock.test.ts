import { clock, database, deferredWrite, flow, job, jobs, sms, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test } from 'vitest';
import { deferred } from '../support/engine.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const START = Date.parse('2021-03-01T08:00Z');
const { machine, call, end } = flow();

function phoneFor(service, app = {}) {
  const states = { go: call(service, { done: 'bye', failed: 'bye' }), bye: end('Bye.') };
  const phone = testPhone(
    { machine: machine({ id: 'app', initial: 'go', states }), ...app },
    { startAt: new Date(START) },
  );
  onTestFinished(phone.close);
  return phone;
}

const hoursIn = (use) => Math.floor((use(clock)() - START) / HOUR);

test('a move plays jobs in order, each at its time, and leaves those that are not due', async () => {
  const seen = [];
  const note = job('note', async ([name, ...later], { use }) => {
    seen.push(`${name} ${hoursIn(use)}`);
    if (later.length > 0) await use(jobs).enqueue(note, later, { delaySeconds: 86_400 });
  });
  const begin = write('begin', async (_, { use }) => {
    await use(jobs).enqueue(note, ['a', 'b', 'c', 'd'], { delaySeconds: 3600 });
    await use(jobs).enqueue(note, ['between'], { delaySeconds: 30 * 3600 });
  });
  const phone = phoneFor(begin, { jobs: [note] });
  await phone.dial().moveClock(3 * DAY);
  expect(seen).toEqual(['a 1', 'b 25', 'between 30', 'c 49']);
  await phone.restart({ downMs: 10 * HOUR }).moveClock(0);
  expect(seen.slice(4)).toEqual(['d 82']);
});

test('retries back off by the moved clock, and a job that hangs does not stop it, and runs again after a restart', async () => {
  const [hours, attempts, release] = [[], [], deferred()];
  const fail = (_, { use }) => Promise.reject(new Error(`try ${hours.push(hoursIn(use))}`));
  const flaky = job('flaky', fail, { retries: 3, retryDelaySeconds: 3600 });
  const stuck = job('stuck', (_, { attempt }) => attempts.push(attempt) === 1 && release);
  const begin = write('begin', (_, { use }) => Promise.all([use(jobs).enqueue(flaky), use(jobs).enqueue(stuck)]));
  const phone = phoneFor(begin, { jobs: [flaky, stuck] });
  await phone
    .dial()
    .moveClock(2 * DAY)
    .restart()
    .moveClock(MINUTE);
  expect(attempts).toEqual([1, 2]);
  release.resolve();
  expect(hours).toEqual([0, 1, expect.toBeOneOf([3, 4, 5]), expect.toSatisfy((hour) => hour >= 7 && hour < 14)]);
});

test('the journal and jobs take turns, and look-ups after a restart are not taken for crashes', async () => {
  const seen = [];
  const note = job('note', (text) => seen.push(text));
  const order = deferredWrite('order', (_, { use }) => use(jobs).enqueue(note, 'job', { delaySeconds: 1800 }), {
    withinMs: DAY,
    async lookUp(_, { use }) {
      if (hoursIn(use) < 1) return { status: 'unknown' };
      await use(jobs).enqueue(note, `learnt in hour ${hoursIn(use)}`);
      return { status: 'done', output: 1 };
    },
  });
  const phone = phoneFor(order, { jobs: [note] });
  await phone.dial().moveClock(MINUTE).restart().moveClock(DAY);
  expect([seen, await phone.allSms(), phone.problems()]).toEqual([['job', 'learnt in hour 1'], ['Bye.'], []]);
});

test('phones share the clock, and each has its own SMS', async () => {
  const tell = job('tell', (to, { use }) => use(sms).send(to, `For ${to}`));
  const ask = write('ask', (_, { use, caller }) => use(jobs).enqueue(tell, caller.phone, { delaySeconds: 60 }));
  const ama = phoneFor(ask, { jobs: [tell] });
  const [kofi, esi] = [ama.another('+233240000002'), ama.another('+233240000003')];
  await Promise.all([ama.dial(), kofi.dial()]);
  await Promise.all([esi.moveClock(MINUTE / 2), kofi.moveClock(MINUTE / 2)]);
  const inboxes = await Promise.all([ama, kofi, esi].map((phone) => phone.allSms()));
  expect(inboxes).toEqual([['For +233241234567'], ['For +233240000002'], []]);
});

test('a connection may enqueue a job in a transaction when it is ready, also after a restart', async () => {
  let runs = 0;
  const count = job('count', () => runs++);
  const ready = ({ use }) =>
    use(database)
      .transaction()
      .execute((transaction) => use(jobs).enqueue(count, undefined, { transaction }));
  const phone = phoneFor(
    write('nothing', () => {}),
    { jobs: [count], connections: [{ name: 'feed', ready }] },
  );
  await phone.dial().moveClock(0).restart().dial().moveClock(0);
  expect(runs).toBe(2);
});

test('a time that is none is refused', async () => {
  const app = machine({ id: 'app', initial: 'bye', states: { bye: end('Bye.') } });
  expect(() => testPhone(app, { startAt: 'soon' })).toThrow("startAt is 'soon'");
  await expect(testPhone(app).moveClock('1 day')).rejects.toThrow("moveClock(): ms is '1 day'");
});
