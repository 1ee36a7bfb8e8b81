import {
  amount,
  date,
  deferredWrite,
  defineGateway,
  flow,
  job,
  money,
  name,
  number,
  pin,
  pinCheck,
  questionnaire,
  read,
  remote,
  text,
  withScreens,
  write,
} from 'starhash';
import { httpApi } from 'starhash/openapi';
import { afterEach, expect, test, vi } from 'vitest';
import { createMachine } from 'xstate';
import { JobQueue } from '../../src/db/jobs/queue.js';
import { Keyring } from '../../src/engine/keyring.js';

const fn = () => {};
const helpers = flow();
const items = { items: [], label: fn, next: 'a' };
const welcome = job('welcome', fn);

function enqueue(options) {
  const queue = new JobQueue(undefined, new Keyring('a'.repeat(64), []), new Map([['welcome', welcome]]), 'app');
  queue.start = async () => ({ boss: { send: async () => 'id' } });
  return queue.enqueue(welcome, undefined, options);
}

/** By the name that its errors give. */
const DECLARE = {
  'read("r")': ({ run = fn, ...options }) => read('r', run, options),
  'write("w")': (options) => write('w', fn, options),
  'write("durable")': (options) => write('durable', fn, { durable: { done: fn }, ...options }),
  'deferredWrite("d")': ({ start = fn, ...options }) => deferredWrite('d', start, options),
  'deferredWrite("asks")': (options) => deferredWrite('asks', fn, { lookUp: fn, ...options }),
  'pinCheck("p")': ({ check }) => pinCheck('p', check),
  'job("j")': ({ run = fn, ...options }) => job('j', run, options),
  'jobs.enqueue("welcome")': enqueue,
  'machine("m")': (options) => helpers.machine({ id: 'm', initial: 'a', states: { a: {} }, ...options }),
  'machine("migrates")': (options) =>
    helpers.machine({ id: 'migrates', initial: 'a', states: { a: {} }, migrate: fn, ...options }),
  'menu()': ({ options = [], ...settings }) => helpers.menu('T', options, settings),
  'list()': (options) => helpers.list('T', { ...items, ...options }),
  'checklist()': (options) => helpers.checklist('T', { ...items, ...options }),
  'search()': (options) => helpers.search('T', { ...items, ...options }),
  'ask()': (options) => helpers.ask('T', { next: 'a', ...options }),
  'secret()': (options) => helpers.secret('T', { next: 'a', ...options }),
  'askPin()': (options) => helpers.askPin(pinCheck('p', fn), { next: 'a', ...options }),
  'smsCode()': (options) => helpers.smsCode({ next: 'a', ...options }),
  'confirm()': (options) => helpers.confirm('T', { yes: 'a', no: 'b', ...options }),
  'review()': ({ when, rows = [{ label: 'A', change: 'a', when }], ...options }) =>
    helpers.review('T', rows, { yes: 'a', ...options }),
  'show()': (options) => helpers.show('T', options),
  'end()': (options) => helpers.end('T', options),
  'call()': (options) => helpers.call(read('r', fn), { done: 'a', ...options }),
  'finish()': ({ output }) => helpers.finish(output),
  'The route to "a"': (route) => helpers.branch({ next: 'a', ...route }),
  'questionnaire("q"), question "a"': (question) => questionnaire('q', [{ id: 'a', prompt: 'A', ...question }]),
  'withScreens()': (screens) => withScreens(createMachine({ initial: 'a', states: { a: {} } }), screens),
  'amount()': amount,
  'number()': number,
  'money("SEK")': (options) => money('SEK', options),
  'pin()': pin,
  'text()': text,
  'name()': name,
  'The API "bank"': (options) => httpApi('bank', options),
  'The operation "bank.GET /a"': (options) => httpApi('bank').operation('GET /a', options),
  'The operation "bank.POST /a"': (options) => httpApi('bank').operation('POST /a', options),
  'remote("r")': (options) => remote({ id: 'r', url: 'http://127.0.0.1/', ...options }),
  'defineGateway("g")': (options) => defineGateway({ name: 'g', format: 'json', decode: fn, encode: fn, ...options }),
};

const FLAG = [
  ['false', '0', fn],
  ['true', 'yes', 1],
  [true, false, null],
];
const TOO_LONG = 2 ** 31;

// Who takes it, the option, and then the values that are refused, that are warned of, and that pass.
const OPTIONS = [
  ['read("r")', 'run', [{ retries: 1 }], [null], []],
  ['read("r")', 'timeoutMs', [NaN, 0, -1, '5s', {}], ['5000'], [0.5, 5000, TOO_LONG, Infinity, null, undefined]],
  ['read("r")', 'retries', [], [NaN, -1, 1.5, '2'], [0, 3, Infinity]],
  ['read("r")', 'samples', [], [5, { a: 1 }], [[], fn]],
  ['read("r")', 'errors', [], ['NO_FUNDS'], [['NO_FUNDS']]],
  ['read("r")', 'cache.ttlMs', [undefined, NaN, 0, '1000'], [], [1, Infinity]],
  ['read("r")', 'somethingElse', [], [], [NaN]],
  ['write("w")', 'timeoutMs', [NaN], [], [Infinity]],
  ['write("w")', 'idempotent', ...FLAG],
  ['write("w")', 'tellBySms', ...FLAG],
  ['write("w")', 'confirmRepeat', ...FLAG],
  ['write("w")', 'idempotencyKey', ['invoice', false], [], [fn, null]],
  ['write("w")', 'lookUp', [true, {}], [], [fn, false]],
  ['write("w")', 'durable.done', [], ['Paid', undefined], [fn]],
  ['write("durable")', 'timeoutMs', [NaN, TOO_LONG, Infinity], [], [TOO_LONG - 1]],
  ['deferredWrite("d")', 'start', ['apply'], [], [fn]],
  ['deferredWrite("d")', 'timeoutMs', [NaN], [], [Infinity]],
  ['deferredWrite("d")', 'withinMs', [NaN, 0, Infinity, Number.MAX_SAFE_INTEGER, '1000'], [], [TOO_LONG]],
  ['deferredWrite("asks")', 'withinMs', [Infinity], [], [Number.MAX_SAFE_INTEGER]],
  ['pinCheck("p")', 'check', ['1234'], [], [fn]],
  ['job("j")', 'run', [null, {}], [], [fn]],
  ['job("j")', 'timeoutMs', [NaN, 0, null, TOO_LONG, Infinity], ['5000'], [TOO_LONG - 1]],
  ['job("j")', 'retries', [NaN, -1, 1.5, TOO_LONG], [], [0]],
  ['job("j")', 'retryDelaySeconds', [0.5, TOO_LONG], [], [0]],
  ['job("j")', 'bulk', ...FLAG],
  ['jobs.enqueue("welcome")', 'delaySeconds', [NaN, Infinity, {}], [], [0, -3, 0.5, TOO_LONG, '60', new Date(0)]],
  ['machine("m")', 'version', [Infinity, {}], [0, NaN, 1.5, '2'], [2]],
  ['machine("migrates")', 'version', [0, NaN], [], [2]],
  ['machine("m")', 'migrate', [{}], [], [fn, false]],
  ['machine("m")', 'resume', ...FLAG],
  ['menu()', 'options', [{ a: 'A' }], [], []],
  ['menu()', 'pageSize', [NaN, 0, null], [2.5, '3'], [3, Infinity]],
  ['list()', 'label', [undefined, 'name'], [], []],
  ['list()', 'items', ['Maize', {}], [], [fn]],
  ['list()', 'perRequest', [100, 1.5], [], []],
  ['checklist()', 'min', [NaN, -1], ['2'], [0]],
  ['checklist()', 'max', [NaN, 0], [], [Infinity]],
  ['checklist()', 'ticked', [[]], [], [fn]],
  ['search()', 'parse', ['text'], [], [fn]],
  ['ask()', 'attempts', [NaN, 0, null], [2.5, '3'], [3, Infinity]],
  ['ask()', 'parse', [/\d+/, {}], [], [number(), fn, { '~standard': {} }, null]],
  ['ask()', 'validate', ['Too much'], [], [fn]],
  ['ask()', 'samples', [], ['12'], [['12'], fn]],
  ['secret()', 'attempts', [0], [], [1]],
  ['askPin()', 'always', ...FLAG],
  ['smsCode()', 'minutes', [NaN, 61], [], [60]],
  ['smsCode()', 'to', ['+233241234567'], [], [fn]],
  ['confirm()', 'needsPin', ...FLAG],
  ['review()', 'rows', [{}], [], []],
  ['review()', 'when', [true], [], [fn]],
  ['show()', 'navigation.footer', [false], ['back'], [[]]],
  ['end()', 'private', ...FLAG],
  ['call()', 'input', [{ amount: 5 }], [], [fn]],
  ['finish()', 'output', ['done'], [], [fn]],
  ['The route to "a"', 'when', [true, 1], [], [fn, 'isAdult', { type: 'isOver', params: 17 }, false]],
  ['questionnaire("q"), question "a"', 'options', ['yes'], [], [[]]],
  ['withScreens()', 'event', ['INPUT'], [], [fn]],
  ['amount()', 'decimals', [NaN, 4], [], [0]],
  ['number()', 'max', [NaN, '10', null], [], [Infinity]],
  ['money("SEK")', 'decimals', [1.5], [], [0]],
  ['pin()', 'min', [NaN, 0], ['4'], [4]],
  ['pin()', 'max', [Infinity], [], [12]],
  ['pin()', 'refuseEasy', ...FLAG],
  ['text()', 'max', [0, Infinity], [NaN, '20'], [1000]],
  ['name()', 'max', [-1], [], [1]],
  ['The API "bank"', 'timeoutMs', [NaN, Infinity, '5000'], [], [TOO_LONG]],
  ['The API "bank"', 'maxReplyBytes', [0], [], [1]],
  ['The API "bank"', 'server', [], [-1], [1]],
  ['The API "bank"', 'breaker.failures', [0], [NaN], [1, Infinity]],
  ['The API "bank"', 'breaker.resetMs', ['1000'], [NaN], [0]],
  ['The API "bank"', 'onSend', [{}], [], [fn]],
  ['The operation "bank.GET /a"', 'timeoutMs', [NaN], [], [Infinity]],
  ['The operation "bank.GET /a"', 'cache.ttlMs', ['1000'], [NaN], [0, 1000]],
  ['The operation "bank.POST /a"', 'retries', [], [NaN], [1]],
  ['The operation "bank.POST /a"', 'idempotent', ...FLAG],
  ['remote("r")', 'timeoutMs', [NaN, 0], ['5000'], [Infinity]],
  ['remote("r")', 'retryDelayMs', [], [NaN], [0]],
  ['remote("r")', 'transformResponse', ['json'], [], [fn]],
  ['defineGateway("g")', 'limit', [NaN, 5], ['160'], [160]],
  ['defineGateway("g")', 'deadlineMs', [NaN, 0, Infinity], ['5000'], [5000]],
  ['defineGateway("g")', 'copyMs', [NaN, -1], [], [0, Infinity]],
  ['defineGateway("g")', 'unicode', ...FLAG],
  ['defineGateway("g")', 'pagingKeys', ['98'], [], [['98']]],
  ['defineGateway("g")', 'decode', [undefined], [], []],
];

afterEach(() => vi.restoreAllMocks());

test.each(OPTIONS)('%s checks %s', async (owner, option, refused, warnedOf, passing) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const outcome = async (value) => {
    warn.mockClear();
    try {
      await DECLARE[owner](option.split('.').reduceRight((inner, key) => ({ [key]: inner }), value));
      return { value, warnings: warn.mock.calls.map(([message]) => message) };
    } catch (error) {
      return { value, error: error.message };
    }
  };
  const complaint = expect.stringContaining(`${owner}: ${option} is `);
  for (const value of refused) expect(await outcome(value)).toEqual({ value, error: complaint });
  for (const value of warnedOf) expect(await outcome(value)).toEqual({ value, warnings: [complaint] });
  for (const value of passing) expect(await outcome(value)).toEqual({ value, warnings: [] });
});

test.each([
  [
    () => write('pay', fn, { timeoutMs: NaN }),
    'write("pay"): timeoutMs is NaN. Write milliseconds above 0, such as 5000.',
  ],
  [() => write('pay', fn, { idempotent: 'false' }), `write("pay"): idempotent is 'false'. Write true or false.`],
  [() => date({ order: 'DMY', min: new Date(0) }), 'Write min and max as YYYY-MM-DD.'],
])('an error quotes the value and says what to write (%#)', (declare, message) => expect(declare).toThrow(message));
