import { flow, remote } from 'starhash';
import { explore, testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { engine } from '../support/engine.js';
import { httpStub } from '../support/http-stub.js';
import { LONG_DEADLINE_MS, serve } from '../support/instance.js';
import { freePort } from '../support/servers.js';
import { needing, sharedSettings } from '../support/stores.js';

const { machine, menu, ask, secret, call, end } = flow();
const PIN = '739154';

/** A PIN is typed before the hand-over. */
const host = (options) =>
  machine({
    id: 'host',
    initial: 'pin',
    states: {
      pin: secret('PIN', { next: 'top' }),
      top: menu('Top', [{ label: 'Loans', flow: remote({ id: 'loans', retryDelayMs: 1, ...options }) }]),
    },
  });

const lender = {
  machine: machine({
    id: 'lender',
    initial: 'sum',
    states: {
      sum: ask('How much?', { save: 'sum', next: 'why' }),
      why: ask('What for?', { save: 'why', next: 'lent' }),
      lent: end(({ sum, why }) => `Lent ${sum} for ${why}.`),
    },
  }),
};

const twoScreens = ({ is_new_request, user_input }) =>
  is_new_request
    ? { message: 'How much?', require_feedback: true }
    : { message: `Lent ${user_input}.`, require_feedback: false };

test('a remote in the JSON format gets each entry, and its closing text heads the menu', async () => {
  const { url, requests } = await httpStub(({ json }) => twoScreens(json));
  const phone = testPhone(host({ url, headers: { 'x-key': 'k' }, serviceCode: '*55#' }));
  await phone
    .dial()
    .send(PIN, '1')
    .expect(/^How much\?$/)
    .send('0')
    .repeat()
    .expect(/^Lent 0.\nTop/);
  expect(requests.map(({ json }) => json)).toMatchObject([
    {
      msisdn: '233241234567',
      user_input: '',
      is_new_request: true,
      service_code: '*55#',
      provider: 'ixo',
      network: 'MTN',
    },
    {
      user_input: '0',
      is_new_request: false,
      session_id: requests[0].json.session_id,
      original_request: { text: '0' },
    },
  ]);
  expect(requests[0].headers['x-key']).toBe('k');
});

test('a secret that a remote keeps in its shared data is not stored in the clear', async () => {
  const handler = ({ user_input }) => ({ message: 'PIN', require_feedback: true, session_data: { pin: user_input } });
  const { text, store } = engine(remote({ id: 'keeper', shareSession: true, handler }));
  await text('');
  expect((await text('73915x')).text).toBe('PIN');
  const [key] = (await store.list({ limit: 1 })).keys;
  expect((await store.load(key)).data).not.toContain('73915x');
});

test('a function, transforms and shared data', async () => {
  const counting = remote({
    id: 'counter',
    shareSession: true,
    atEnd: 'silent',
    handler: ({ session_data, is_new_request }) => ({
      message: 'Hi',
      require_feedback: is_new_request,
      session_data: { n: session_data.n + 1 },
    }),
  });
  const states = {
    run: call(counting, { input: () => ({ data: { n: 5 } }), save: 'out', done: 'told' }),
    told: end(({ out }) => `${out.message} ${out.data.n}`),
  };
  await testPhone(machine({ id: 'app', initial: 'run', states }))
    .dial()
    .send('x')
    .expectEnd(/^Hi 7$/);

  const { url } = await httpStub(({ json }) => `<r><say>For ${json.who}</say></r>`);
  const transformed = host({
    url,
    atEnd: 'close',
    transformRequest: ({ msisdn }) => ({ who: msisdn }),
    transformResponse: ({ r }) => ({ message: r.say, require_feedback: false }),
  });
  await testPhone(transformed).dial().send(PIN, '1').expectEnd('For 233241234567');
});

test("in the original format, the gateway's bytes and content type go through", async () => {
  const { url, requests } = await httpStub(() => '<ussd><type>2</type><msg>A &amp; B</msg></ussd>');
  await testPhone(host({ url, format: 'original' }), { gateway: 'telecel' })
    .dial()
    .send(PIN, '1', '007')
    .expect('A & B');
  expect(requests.map(({ body }) => /<type>.*<\/msg>/.exec(body)[0])).toEqual([
    '<type>1</type><msg>*1234#</msg>',
    '<type>2</type><msg>007</msg>',
  ]);
  expect(requests[1].headers['content-type']).toMatch(/^text\/xml/);
});

test.each(BUILT_IN_GATEWAYS)('through $name, the remote never sees an earlier entry', async (gateway) => {
  const { url, requests } = await httpStub(() => ({}));
  for (const format of ['json', 'original']) {
    const transformResponse = () => ({ message: 'Next', require_feedback: true });
    await testPhone(host({ url, format, transformResponse }), { gateway })
      .dial()
      .send(PIN, '1', 'a', 'b')
      .expect('Next');
  }
  expect(requests).toHaveLength(6);
  expect(JSON.stringify(requests)).not.toMatch(new RegExp(`\\b${PIN}\\b`));
});

describe('when the remote fails', () => {
  const failingOnce = (reply) =>
    httpStub((request, response, count) => (count === 2 ? response.writeHead(500).end() : reply(request)));

  test('an entry that may have arrived is not sent again', async () => {
    const { url, requests } = await failingOnce(({ json }) => twoScreens(json));
    await testPhone(host({ url })).dial().send(PIN, '1', '50').expectEnd('could not confirm');
    expect(requests).toHaveLength(2);
  });

  test('unless the format tells repeats', async () => {
    const { url, requests } = await failingOnce(() => ({ output: ['One', '', 'Two'], end_session: false }));
    await testPhone(host({ url, format: 'ola' }))
      .dial()
      .send(PIN, '1', '50')
      .expect('One\n\nTwo');
    expect(requests[2].body).toBe(requests[1].body);
  });

  test.each([
    ['is slow', () => undefined, 4000],
    ['redirects', (_, response) => response.writeHead(302, { location: '/elsewhere' }).end()],
    ['sends too much', () => ({ message: 'x'.repeat(70_000), require_feedback: true })],
    ['sends nonsense', () => '<html>'],
  ])('or %s, the caller gets an error screen', async (_, answer, deadlineMs = LONG_DEADLINE_MS) => {
    const { url, requests } = await httpStub(answer);
    await testPhone(host({ url }), { deadlineMs }).dial().send(PIN, '1').expectEnd('temporarily unavailable');
    expect(requests.map(({ url }) => url)).toEqual(['/']);
  });

  test('or is dead, too', async () => {
    await testPhone(host({ url: `http://127.0.0.1:${await freePort()}` }))
      .dial()
      .send(PIN, '1')
      .expectEnd('temporarily unavailable');
  });
});

test('the explorer walks a remote flow without calling it', async () => {
  const { url, requests } = await httpStub(() => ({}));
  expect(await explore(host({ url }))).toMatchObject({ faults: [], bounds: [] });
  expect(requests).toEqual([]);
});

test.each([
  [{}, 'either `url` or `handler`'],
  [{ url: 'ftp://127.0.0.1' }, 'must start with http'],
  [{ url: 'http://127.0.0.1', format: 'hubtl' }, 'no gateway "hubtl"'],
])('bad options are refused: %j', (options, message) => {
  expect(() => remote({ id: 'r', ...options })).toThrow(message);
});

needing('postgres')('another Starhash', () => {
  test.each(['ixo', 'hubtel', 'moov', 'airteltigo'])(
    'serves as a remote flow in the format of %s, twice in one dialogue',
    async (format) => {
      const { url } = await serve(lender, await sharedSettings());
      const phone = testPhone(host({ url: `${url}/ussd/${format}`, format }));
      await phone
        .dial()
        .send(PIN, '1', '50', '0')
        .expect('How much?')
        .send('60', 'a*b')
        .expect(/^Lent 60 for a\*b.\nTop/);
      await phone.send('1', '70', 'seed').expect('Lent 70 for seed.');
    },
  );
});

needing('postgres')('the backend registry', () => {
  async function registry(env) {
    const server = await serve(lender, { ...(await sharedSettings()), ADMIN_TOKEN: 't', ...env });
    const api = async (method, path, body, token = 't') => {
      const response = await fetch(server.url + path, {
        method,
        body: JSON.stringify(body),
        headers: { authorization: `Bearer ${token}` },
      });
      return [response.status, await response.json()];
    };
    const phone = (gateway) =>
      testPhone(`${server.url}/ussd/${gateway}?service_code=*365%23`, { gateway, deadlineMs: LONG_DEADLINE_MS });
    return {
      api,
      phone,
      register: (callback_url, more) => api('POST', '/backends', { service_code: '*365#', callback_url, ...more }),
    };
  }
  const TRIAL = { service_code: '*365#', msisdn: '258840000001', session_id: 's', transaction_id: 't1', input: '' };

  test('keeps backends', async () => {
    const { api, register } = await registry();
    const url = 'http://127.0.0.1:9/ussd';
    const [created, backend] = await register(url, { name: "O'Bank" });
    expect([created, backend]).toMatchObject([
      201,
      { id: 1, name: "O'Bank", type: 'http', method: 'POST', status: 'active', timeout: 5, retries: 2 },
    ]);
    expect(await register(url)).toMatchObject([409, { service_code: '*365#' }]);
    expect((await register(url, { service_code: '*1234#' }))[0]).toBe(409);
    expect(await register('file:///etc/hosts', { timeout: 0 })).toMatchObject([
      400,
      { error: 'invalid_request', message: expect.stringMatching(/callback_url.*timeout/) },
    ]);
    expect(await api('GET', '/backends')).toEqual([200, [backend]]);
    expect(await api('GET', '/backends/1')).toEqual([200, backend]);
    expect(await api('GET', '/backends/service?code=*365%23')).toEqual([200, backend]);
    expect(await api('PUT', '/backends', { id: 1, retries: 0 })).toMatchObject([200, { retries: 0, name: "O'Bank" }]);
    expect((await api('GET', '/backends', undefined, 'wrong'))[0]).toBe(401);
    expect(await api('DELETE', '/backends?id=1')).toMatchObject([200, { id: 1 }]);
    for (const request of [
      ['GET', '/backends/1'],
      ['PUT', '/backends', { id: 1 }],
      ['DELETE', '/backends?id=1'],
      ['POST', '/ussd/test/callback', TRIAL],
    ]) {
      expect(await api(...request)).toMatchObject([404, { error: 'backend_not_found' }]);
    }
  });

  test('restricts hosts', async () => {
    const { register } = await registry({ BACKEND_ALLOWED_HOSTS: '*.bank.example,127.0.0.1:9' });
    const refused = ['http://127.0.0.1:10/', 'http://a.bank.example@other.example/', 'http://evilbank.example/'];
    for (const url of refused)
      expect(await register(url)).toMatchObject([400, { message: expect.stringContaining('BACKEND_ALLOWED_HOSTS') }]);
    expect((await register('https://api.bank.example/'))[0]).toBe(201);
  });

  test.each(['POST', 'GET', 'PUT'])('forwards a code by %s to another Starhash, from every gateway', async (method) => {
    const backend = await serve(lender, await sharedSettings());
    const { api, register, phone } = await registry();
    await register(`${backend.url}/ussd/ola`, { method });
    for (const { name } of BUILT_IN_GATEWAYS)
      await phone(name).dial('*365#').expect('How much?').send('50', name).expectEnd(`Lent 50 for ${name}.`);
    expect(await api('POST', '/ussd/test/callback', TRIAL)).toEqual([
      200,
      { session_id: 's', transaction_id: 't1', output: ['How much?', '*. Exit'], end_session: false },
    ]);
    await api('PUT', '/backends', { id: 1, status: 'inactive' });
    await phone('mtn').dial('*365#').expectEnd('temporarily unavailable');
  });

  test('retries with the same transaction id, only while the deadline allows', async () => {
    const { url, requests } = await httpStub((_, response) => response.writeHead(500).end());
    const { register, phone } = await registry({ GATEWAY_MTN_DEADLINE_MS: '10000' });
    // Of the 7 s that a service gets, the tries at 0, 1 and 3 s fit, and the next does not.
    await register(url, { retries: 5 });
    await phone('mtn').dial('*365#').expectEnd('temporarily unavailable');
    expect(requests.map(({ json }) => json.transaction_id)).toEqual([
      expect.any(String),
      requests[0].json.transaction_id,
      requests[0].json.transaction_id,
    ]);
  });

  test('tells a slow backend from a dead one', async () => {
    const { url } = await httpStub(() => undefined);
    const { api, register, phone } = await registry();
    await register(url, { timeout: 1, retries: 0 });
    await phone('nalo').dial('*365#').expectEnd('temporarily unavailable');
    expect(await api('POST', '/ussd/test/callback', TRIAL)).toMatchObject([
      504,
      { error: 'backend_timeout', service_code: '*365#' },
    ]);
    await api('PUT', '/backends', { id: 1, timeout: 10, callback_url: `http://127.0.0.1:${await freePort()}` });
    expect(await api('POST', '/ussd/test/callback', TRIAL)).toMatchObject([503, { error: 'backend_unavailable' }]);
  });
});
