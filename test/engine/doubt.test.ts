import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inspect } from 'node:util';
import axios from 'axios';
import { Redis } from 'ioredis';
import pg from 'pg';
import { OutcomeUnknownError, read, remote, ServiceTimeoutError, write } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { Agent, request } from 'undici';
import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { Container } from '../../src/engine/services/container.js';
import { outcomeKind, StillRunningError } from '../../src/engine/services/outcome.js';
import { runService } from '../../src/engine/services/run-service.js';
import { httpClient } from '../../src/integrations/http/send.js';
import { deferred } from '../support/engine.js';
import { tempFolder } from '../support/instance.js';
import { confirming, pay, paying } from '../support/one-write.js';
import { needing } from '../support/stores.js';

async function listening(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** The port of a server that does this to a connection once its first bytes have come. */
const portThat = (answer) => listening(createServer((socket) => socket.once('data', () => answer(socket))));
const urlThat = async (answer) => `http://127.0.0.1:${await portThat(answer)}`;

async function closedPort() {
  const server = createServer();
  const port = await listening(server);
  await once(server.close(), 'close');
  return port;
}

const reply = (rest) => (socket) => socket.end(`HTTP/1.1 200 OK\r\n${rest}`);
const reset = (socket) => socket.resetAndDestroy();
const hang = () => {};

const coded = (code, more) => Object.assign(new Error(`Error ${code}`), { code, ...more });
const lost = () => coded('ECONNRESET', { syscall: 'read' });
const throwing = (error) => () => Promise.reject(error);

const clients = {
  fetch: (url, { signal, lookup } = {}) =>
    fetch(url, { method: 'POST', signal, dispatcher: lookup && new Agent({ connect: { lookup } }) }).then((got) =>
      got.json(),
    ),
  undici: (url, { signal, lookup } = {}) =>
    request(url, { method: 'POST', signal, dispatcher: new Agent({ connect: { lookup } }) }).then(({ body }) =>
      body.json(),
    ),
  'node:http': (url, options) =>
    new Promise((resolve, reject) =>
      (url.startsWith('https') ? https : http)
        .request(url, { method: 'POST', ...options }, (got) => text(got).then(resolve, reject))
        .on('error', reject)
        .end(),
    ),
  axios: (url, { signal, lookup } = {}) =>
    axios.post(url, {}, { signal, proxy: false, httpAgent: new http.Agent({ lookup }) }),
};

describe.each(Object.entries(clients))('a write that uses %s', (_, post) => {
  test.each([
    ['Paid', 'is answered', reply('content-length: 2\r\n\r\n{}')],
    ['Unsure', 'is reset', reset],
    ['Unsure', 'is hung up on', (socket) => socket.end()],
    ['Unsure', 'gets half a reply', reply('content-length: 99\r\n\r\n{"a')],
    ['Unsure', 'gets half a last reply', reply('connection: close\r\ncontent-length: 99\r\n\r\n{"a')],
    ['Unsure', 'gets a reply that is not HTTP', (socket) => socket.end('hello\r\n\r\n')],
  ])('ends on "%s" when its request %s', async (screen, _, answer) => {
    const url = await urlThat(answer);
    await pay(() => post(url)).expectEnd(screen);
  });

  test('is unknown when it aborts a request that has arrived', async () => {
    const controller = new AbortController();
    const url = await urlThat(() => controller.abort());
    await pay(() => post(url, { signal: controller.signal })).expectEnd('Unsure');
  });

  test('is unknown when its signal times out', async () => {
    const url = await urlThat(hang);
    await pay(() => post(url, { signal: AbortSignal.timeout(50) })).expectEnd('Unsure');
  });

  test('fails when the connection is refused', async () => {
    const port = await closedPort();
    await pay(() => post(`http://127.0.0.1:${port}`)).expectEnd('Failed');
  });

  test('fails when the name is not found', async () => {
    const lookup = vi.fn((_host, _options, done) => done(coded('ENOTFOUND', { syscall: 'getaddrinfo' })));
    await pay(() => post('http://localhost:4999', { lookup })).expectEnd('Failed');
    expect(lookup).toHaveBeenCalled();
  });

  test.each([
    ['is hung up on', (socket) => socket.end()],
    ['meets plain HTTP', reply('\r\n')],
  ])('fails when the TLS handshake %s', async (_, answer) => {
    const port = await portThat(answer);
    await pay(() => post(`https://127.0.0.1:${port}`)).expectEnd('Failed');
  });

  test('fails when the certificate is not trusted', async () => {
    const cwd = tempFolder();
    const command = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bank -keyout key -out cert';
    execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' });
    const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)));
    const port = await listening(https.createServer({ key, cert }));
    await pay(() => post(`https://127.0.0.1:${port}`)).expectEnd('Failed');
  });
});

test.each(['fetch', 'undici'])('a reply that %s cannot parse as JSON is unknown', async (client) => {
  const url = await urlThat(reply('content-length: 3\r\n\r\n<a>'));
  await pay(() => clients[client](url)).expectEnd('Unsure');
});

test('a body that fetch cannot decompress is unknown', async () => {
  const url = await urlThat(reply('content-encoding: gzip\r\ncontent-length: 4\r\n\r\nabcd'));
  await pay(() => clients.fetch(url)).expectEnd('Unsure');
});

test("fetch's time-out for a connection is a failure, and its time-out for a reply is not", async () => {
  const url = await urlThat(hang);
  const post = (options) => () => fetch(url, { method: 'POST', dispatcher: new Agent(options) });
  await pay(post({ headersTimeout: 50 })).expectEnd('Unsure');
  const dispatcher = new Agent({ connect: { timeout: 50 } });
  await pay(() => fetch(url.replace('http', 'https'), { method: 'POST', dispatcher })).expectEnd('Failed');
});

test.each([false, true])("axios's own time-out is unknown (clarifyTimeoutError: %s)", async (clarifyTimeoutError) => {
  const url = await urlThat(hang);
  await pay(() => axios.post(url, {}, { proxy: false, timeout: 50, transitional: { clarifyTimeoutError } })).expectEnd(
    'Unsure',
  );
});

test.each([402, 500])('a status %i that axios throws is a failure', async (status) => {
  const port = await listening(http.createServer((_, response) => response.writeHead(status).end()));
  await pay(() => clients.axios(`http://127.0.0.1:${port}`)).expectEnd('Failed');
});

test('a plain socket that is reset is unknown', async () => {
  const port = await portThat(reset);
  await pay(() => {
    const socket = connect(port, '127.0.0.1');
    socket.write('PAY 5');
    return text(socket);
  }).expectEnd('Unsure');
});

test("Starhash's own HTTP client leaves doubt unless it could not connect", async () => {
  const { send, close } = httpClient();
  onTestFinished(close);
  const post = (url) => () => send({ url, method: 'POST', timeoutMs: 5000, maxReplyBytes: 1 });
  await pay(post(await urlThat(reset))).expectEnd('Unsure');
  await pay(post(await urlThat(reply('content-length: 2\r\n\r\n{}')))).expectEnd('Unsure');
  await pay(post(`http://127.0.0.1:${await closedPort()}`)).expectEnd('Failed');
});

test("a remote's handler that loses a reply leaves doubt after an entry, but not after the dial", async () => {
  const losing = (atDial) =>
    remote({
      id: 'loans',
      handler: ({ is_new_request }) =>
        is_new_request === atDial ? Promise.reject(lost()) : { message: 'Borrow?', require_feedback: true },
    });
  await testPhone(losing(true)).dial().expectEnd('temporarily unavailable');
  await testPhone(losing(false)).dial().expect('Borrow?').send('1').expectEnd('We could not confirm');
});

test.each([
  ['gets no answer', hang, { commandTimeout: 50 }],
  ['finds its socket silent', hang, { socketTimeout: 50, retryStrategy: null }],
  ['is reset', reset, { retryStrategy: null }],
  ['is reset, with no retries', reset, { maxRetriesPerRequest: 0 }],
])('an ioredis command that %s is unknown', async (_, answer, options) => {
  const quiet = { protocol: 2, enableReadyCheck: false, disableClientInfo: true };
  const redis = new Redis({ host: '127.0.0.1', port: await portThat(answer), ...quiet, ...options }).on(
    'error',
    () => {},
  );
  onTestFinished(() => redis.disconnect());
  await pay(() => redis.incr('paid')).expectEnd('Unsure');
});

function poolOf(options) {
  const pool = new pg.Pool(options).on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  onTestFinished(() => pool.end());
  return pool;
}

test('a pg pool that cannot connect, at all or in time, is a failure', async () => {
  for (const port of [await closedPort(), await portThat(hang)]) {
    const pool = poolOf({ host: '127.0.0.1', port, user: 'test', connectionTimeoutMillis: 50 });
    await pay(() => pool.query('select 1')).expectEnd('Failed');
  }
});

needing('postgres')('a write that uses pg', () => {
  const database = (options) => poolOf({ connectionString: inject('postgres'), ...options });

  test.each([
    ['Failed', 'an SQL error', 'select 1 / 0'],
    ['Failed', 'too few parameters', { text: 'select $1::int, $2::int', values: [1] }],
    ['Failed', 'a statement that the server cancels', 'select pg_sleep(5)', { statement_timeout: 50 }],
    ['Unsure', 'a query that the client gives up on', 'select pg_sleep(5)', { query_timeout: 50 }],
    ['Unsure', 'a server process that is stopped', 'select pg_terminate_backend(pg_backend_pid()), pg_sleep(5)'],
  ])('ends on "%s" after %s', async (screen, _, query, options = {}) => {
    const pool = database(options);
    await pay(() => pool.query(query)).expectEnd(screen);
  });

  test('is unknown when its connection drops, also if a rollback hides that error', async () => {
    for (const cleanUp of [() => {}, (client) => client.query('rollback')]) {
      const client = await database().connect();
      await pay(async () => {
        const answer = client.query('select pg_sleep(5)');
        client.connection.stream.destroy();
        await answer.finally(() => cleanUp(client));
      })
        .expectEnd('Unsure')
        .finally(() => client.release(true));
    }
  });

  test('fails when the pool has no connection to spare in time', async () => {
    const pool = database({ max: 1 });
    const held = await pool.connect();
    pool.options.connectionTimeoutMillis = 50;
    await pay(() => pool.query('select 1'))
      .expectEnd('Failed')
      .finally(() => held.release());
  });
});

const causedBy = (cause) => new Error('Could not pay.', { cause });
const connectTimeout = () => coded('ETIMEDOUT', { syscall: 'connect' });
const noAddressAnswered = () =>
  Object.assign(new AggregateError([connectTimeout(), coded('ENETUNREACH', { syscall: 'connect' })]), {
    code: 'ETIMEDOUT',
  });

function looped(...others) {
  const error = new AggregateError(others);
  error.cause = causedBy(error);
  return error;
}

const unreadable = (error) =>
  Object.defineProperty(error, 'cause', {
    get() {
      throw new Error('No cause for you.');
    },
  });

test.each([
  ['Unsure', 'a lost reply two causes down', causedBy(causedBy(lost()))],
  ['Unsure', 'a lost reply among other errors', new AggregateError([coded('ECONNREFUSED'), causedBy(lost())])],
  ['Unsure', 'an unknown outcome as a cause', causedBy(new OutcomeUnknownError('Perhaps'))],
  ['Unsure', 'a time-out of an open socket', coded('ETIMEDOUT', { syscall: 'read' })],
  ['Unsure', 'a route lost under an open socket', coded('EHOSTUNREACH', { syscall: 'read' })],
  ['Unsure', 'a lost reply in a loop of causes', looped(lost())],
  ['Unsure', 'a lost reply that is no Error', { code: 'ECONNRESET' }],
  [
    'Unsure',
    'a cut reply, as later versions of axios put it',
    coded('ERR_BAD_RESPONSE', { isAxiosError: true, message: 'stream has been aborted', response: { status: 200 } }),
  ],
  ['Failed', 'a time-out while connecting', connectTimeout()],
  ['Failed', 'a time-out on every address', noAddressAnswered()],
  ['Failed', "a wrapper with a connect time-out's code", coded('ETIMEDOUT', { cause: noAddressAnswered() })],
  ['Failed', 'loose words', new Error('timeout: connection reset, aborted')],
  ['Failed', 'the word "timeout"', new Error('timeout')],
  ['Failed', 'a code of its own that looks like an SQL state', coded('08006')],
  ['Failed', 'a loop of causes', looped()],
  ['Failed', 'a string', 'ECONNRESET'],
  ['Failed', 'null', null],
  ['Timed out', 'a ServiceTimeoutError', new ServiceTimeoutError('Too slow to start')],
])('a write ends on "%s" when it throws %s', async (screen, _, error) => {
  await pay(throwing(error)).expectEnd(screen);
});

test("a write's own JSON.parse error is a failure", async () => {
  await pay(() => JSON.parse('<a>')).expectEnd('Failed');
});

test('a read that loses its reply still fails', async () => {
  await confirming(read('balance', throwing(lost()))).expectEnd('Failed');
});

describe('refused', () => {
  class DeclinedError extends Error {}
  const refused = [DeclinedError, axios.AxiosError, 'NO_FUNDS', '51', (error) => error.reply.status === 402];

  test.each([
    ['Failed', 'a listed class', new DeclinedError()],
    ['Failed', 'a listed class that is a plain function', new axios.AxiosError('No')],
    ['Failed', 'a listed code', coded('NO_FUNDS')],
    ['Failed', 'a listed code that is a number', coded(51)],
    ['Failed', 'an error that passes a test', coded('X', { reply: { status: 402 } })],
    ['Failed', 'a listed cause', causedBy(causedBy(new DeclinedError()))],
    ['Failed', 'a listed error that a lost reply caused', new DeclinedError('No', { cause: lost() })],
    ['Failed', 'several errors, all listed', new AggregateError([new DeclinedError(), coded('NO_FUNDS')])],
    ['Unsure', 'several errors, one not listed', new AggregateError([new DeclinedError(), new Error('Oops')])],
    ['Unsure', 'an error that makes a test throw', new Error('Oops')],
    ['Unsure', 'a refused connection that is not listed', coded('ECONNREFUSED', { syscall: 'connect' })],
    ['Unsure', 'a ServiceTimeoutError', new ServiceTimeoutError('Slow')],
    ['Unsure', 'a loop of causes', looped()],
    ['Unsure', 'undefined', undefined],
    ['Unsure', 'an unknown outcome with a listed cause', new OutcomeUnknownError('?', { cause: new DeclinedError() })],
    [
      'Unsure',
      'a listed error that an unknown outcome caused',
      new DeclinedError('No', { cause: new OutcomeUnknownError('?') }),
    ],
  ])('gives "%s" for %s', async (screen, _, error) => {
    await pay(throwing(error), { refused }).expectEnd(screen);
  });

  test('an empty list makes every error unknown', async () => {
    await pay(throwing(new Error('Oops')), { refused: [] }).expectEnd('Unsure');
  });

  test.each([
    ['NO_FUNDS', `is 'NO_FUNDS', which is not a list`],
    [[402], 'holds 402'],
    [[''], `holds ''`],
    [[undefined], 'holds undefined'],
    [[/funds/], 'holds /funds/'],
    [[async function slow() {}], 'holds [AsyncFunction: slow], but a test must answer at once'],
  ])('%o is refused where the write is defined', (value, complaint) => {
    expect(() => write('pay', () => {}, { refused: value })).toThrow(`The option "refused" of "pay" ${complaint}.`);
  });

  test("the explorer's failures stay failures", async () => {
    const { faults } = await explore(paying(write('pay', () => true, { refused, samples: [true] })));
    expect(faults).toEqual([]);
  });
});

const PIN = '7391';

function run(service, more) {
  const scope = { reveal: () => PIN };
  return runService({ service, input: undefined, scope, container: new Container([]), timeLeftMs: 60_000, ...more });
}

describe('the error that a flow gets', () => {
  const errorOf = async (make) =>
    (await run(write('pay', (_, { reveal }) => Promise.reject(make(reveal()))).service)).error;

  test('has the lost reply as its cause, without the secret', async () => {
    const error = await errorOf((pin) => coded('ECONNRESET', { message: `Lost /pay?pin=${pin}` }));
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect(error.cause).toMatchObject({ code: 'ECONNRESET', message: 'Lost /pay?pin=****' });
    expect(inspect(error)).not.toContain(PIN);
  });

  test('is not wrapped if it already says that the outcome is unknown', async () => {
    expect(await errorOf(() => new StillRunningError('Soon'))).toBeInstanceOf(StillRunningError);
    expect(await errorOf(() => new OutcomeUnknownError('Perhaps'))).toMatchObject({ message: 'Perhaps' });
  });

  test.each([
    ['failed', (pin) => unreadable(new Error(pin))],
    ['unknown', (pin) => unreadable(coded('ECONNRESET', { message: pin }))],
  ])('is %s, and holds no secret, when a getter throws', async (kind, make) => {
    const error = await errorOf(make);
    expect(outcomeKind({ error })).toBe(kind);
    expect(inspect(error)).not.toContain(PIN);
  });

  test('is left as it is for a write that Back may cross', async () => {
    const error = lost();
    expect((await run({ kind: 'write', name: 'check', backMayCross: true, run: throwing(error) })).error).toBe(error);
  });
});

describe('a write that overruns', () => {
  /** What `onLate` is told when the write, once it has been given up on, goes on with `finish`. */
  async function lateOutcomes(finish, { refused, readsSignal, onLate = vi.fn() } = {}) {
    const givenUp = deferred();
    const slow = (_, call) => {
      if (readsSignal) call.signal.throwIfAborted();
      return givenUp.then(() => finish(call));
    };
    const outcome = await run(write('pay', slow, { refused }).service, { timeLeftMs: 1, onLate });
    expect(outcomeKind(outcome)).toBe('unknown');
    givenUp.resolve();
    await nextTurn();
    return onLate.mock?.calls.flat();
  }

  test.each([false, true])('reports its late result once (having read the signal: %s)', async (readsSignal) => {
    expect(await lateOutcomes(() => 'R1', { readsSignal })).toEqual([{ output: 'R1' }]);
  });

  test('reports a late failure, without the secret', async () => {
    const outcomes = await lateOutcomes(({ reveal }) => Promise.reject(new Error(`Wrong PIN ${reveal()}`)));
    expect(outcomes.map(({ error }) => error.message)).toEqual(['Wrong PIN ****']);
  });

  test('does not report late doubt', async () => {
    expect(await lateOutcomes(throwing(lost()))).toEqual([]);
    expect(await lateOutcomes(throwing(new Error('Oops')), { refused: ['NO_FUNDS'] })).toEqual([]);
  });

  test('reports only a listed error once it has read the signal', async () => {
    const error = coded('NO_FUNDS');
    expect(await lateOutcomes(throwing(error), { readsSignal: true })).toEqual([]);
    expect(await lateOutcomes(throwing(error), { readsSignal: true, refused: ['NO_FUNDS'] })).toEqual([{ error }]);
  });

  test('survives a listener that throws or rejects', async () => {
    const unhandled = vi.fn();
    process.on('unhandledRejection', unhandled);
    onTestFinished(() => void process.off('unhandledRejection', unhandled));
    for (const onLate of [() => JSON.parse('<'), throwing(new Error('No journal'))])
      await lateOutcomes(() => 1, { onLate });
    expect(unhandled).not.toHaveBeenCalled();
  });
});

test('a write that answers in time has no late result', async () => {
  const onLate = vi.fn();
  expect(await run(write('pay', () => 'R1').service, { onLate })).toEqual({ output: 'R1' });
  await nextTurn();
  expect(onLate).not.toHaveBeenCalled();
});
