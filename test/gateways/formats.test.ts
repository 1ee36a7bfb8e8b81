import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { flow, memoryStore } from 'starhash';
import { gatewayTests, testPhone } from 'starhash/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { readReply, requestFor, turnOf } from '../../src/integrations/remote/play-gateway.js';
import { BUILT_IN_GATEWAYS, findGateway } from '../../src/server/gateways/formats/index.js';
import { openServer, ROOT } from '../support/instance.js';
import { until } from '../support/servers.js';

// Composed by a model from public descriptions of each format. Its guesses are under `assumed`.
const VECTORS = JSON.parse(readFileSync(join(ROOT, 'test/fixtures/gateway-vectors.json'), 'utf8')).filter(
  ({ hops }) => hops.length > 0,
);

const { machine, ask, secret, end } = flow();
const heard = [];
const listening = (next) =>
  ask('Welcome\n1. A', {
    navigation: { footer: [] },
    next: { next, set: (_, { value, caller }) => void heard.push({ value, caller }) },
  });
const app = {
  machine: machine({
    id: 'vector',
    initial: 'one',
    states: { one: listening('two'), two: listening('bye'), bye: end('Bye') },
  }),
  serviceCodes: {
    '*7#': machine({
      id: 'echo',
      initial: 'name',
      states: {
        name: ask('Name', { save: 'name', next: 'pin' }),
        pin: secret(({ name }) => `Hi ${name}`, { next: 'name' }),
      },
    }),
  },
};

let server;
let store = memoryStore();
beforeAll(async () => {
  const DATA_DIR = mkdtempSync(join(tmpdir(), 'starhash-test-'));
  const sessionStore = Object.fromEntries(
    Object.keys(store).map((method) => [method, (...args) => store[method](...args)]),
  );
  server = await openServer(app, { DATA_DIR, LOG_LEVEL: 'warn' }, { sessionStore });
  return () => server.close().then(() => rmSync(DATA_DIR, { recursive: true }));
});

async function send(name, { method = 'POST', contentType, body, query, path = '' }) {
  const headers = contentType ? { 'content-type': contentType } : {};
  const response = await fetch(`${server.url}/ussd/${name}${path}${query ? `?${query}` : ''}`, {
    method,
    headers,
    body,
  });
  return { status: response.status, headers: response.headers, body: await response.text() };
}

const asRead = ({ body, headers }) => ({ body, headers: Object.fromEntries(headers) });

function startAfresh() {
  store = memoryStore();
  heard.length = 0;
}

test('every gateway has a vector', () => {
  expect(VECTORS.map(({ gateway }) => gateway).sort()).toEqual(BUILT_IN_GATEWAYS.map(({ name }) => name).sort());
});

describe.each(VECTORS)('$gateway', ({ gateway: name, hops, signals, volatile, phone }) => {
  const gateway = findGateway(name);
  const steady = (body) =>
    volatile.reduce((text, field) => text.replace(new RegExp(`"${field}":"[^"]*"|<${field}>[^<]*`), field), body);
  const screenOf = async (request) => readReply(gateway, asRead(await send(name, request)));

  for (const { name, run } of gatewayTests(gateway)) test(name, run);

  test('passes its vector', async () => {
    startAfresh();
    for (const [index, hop] of hops.entries()) {
      const { status, headers, body } = await send(name, hop);
      expect([status, headers.get('content-type').split(';')[0]]).toEqual([200, hop.replyContentType]);
      expect(steady(body)).toBe(steady(index < 2 ? hop.replyContinue : hop.replyEnd));
    }
    expect(heard).toMatchObject(
      hops.slice(1).map((hop) => ({ value: hop.expect.input, caller: { phone, serviceCode: '*1234#' } })),
    );
  });

  test.each(signals)('closes the session on $phase, and takes no entry from it', async (signal) => {
    startAfresh();
    await send(name, hops[0]);
    // Infobip's phone is noted beside the hop.
    if (signal.path) await until(async () => (await store.list({ prefix: '#phone', limit: 1 })).total);
    expect((await send(name, signal)).status).toBe(200);
    expect([heard, (await store.list({ openOnly: true, limit: 1 })).total]).toEqual([[], 0]);
  });

  const changes = {
    'a wrong content type': (hop) => ({ ...hop, contentType: 'text/html; charset=ISO-8859-1' }),
    'a BOM': (hop) => ({ ...hop, body: hop.body && `\ufeff${hop.body}\r\n` }),
    'UTF-16': (hop) => ({ ...hop, body: hop.body && Buffer.from(`\ufeff${hop.body}`, 'utf16le') }),
    'numbers for strings': (hop) => ({ ...hop, body: hop.body?.replace(/"(\d+)"/g, '$1') }),
    'strings for the rest': (hop) => ({ ...hop, body: hop.body?.replace(/":(\d+|true|false)/g, '":"$1"') }),
    'another letter case': (hop) => ({
      ...hop,
      body: hop.body?.toUpperCase().replace(/:(TRUE|FALSE)/g, ':"$1"'),
      query: hop.query?.toUpperCase(),
    }),
  };
  test.each(Object.keys(changes))('takes %s', async (change) => {
    startAfresh();
    for (const hop of hops) await send(name, changes[change](hop));
    expect(heard.map(({ value }) => value)).toEqual(['1', '2']);
  });

  test('answers a bad request in its own format', async () => {
    expect(await screenOf({ body: '{"oops' })).toEqual({ text: 'Invalid input. Please try again.', end: true });
  });

  test('brings a name back intact or transliterated', async () => {
    const url = `${server.url}/ussd/${name}?service_code=*7%23`;
    await testPhone(url, { gateway: name })
      .dial('*7#')
      .send(`<Zoë> & "René" d'Içi]]>`)
      .expect(`Hi <Zoe> & "René" d'Ici]]>`);
  });

  test('never fails on a mangled request, and one that is refused changes no session', async () => {
    const [first, second] = hops;
    const original = Buffer.from(second.body ?? second.query);
    const junk = fc.oneof(
      fc.uint8Array({ maxLength: 6 }),
      fc
        .constantFrom(
          '"',
          '{',
          '[]',
          'null',
          '<',
          '</',
          '&#0;',
          '%',
          '%00',
          '\\u0000',
          '\\ud800',
          '__proto__',
          '1e999',
          '<![CDATA[',
        )
        .map(Buffer.from),
    );
    const edits = fc.array(fc.tuple(fc.nat(original.length), fc.nat(12), junk), { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(edits, async (cuts) => {
      startAfresh();
      await send(name, first);
      const [key] = (await store.list({ limit: 1, openOnly: true })).keys;
      const before = await store.load(key);
      const body = cuts.reduce(
        (bytes, [at, drop, added]) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + drop)]),
        original,
      );
      const reply = await send(name, { contentType: second.contentType, body, path: second.path });
      expect(reply.status).toBe(200);
      const { text } = readReply(gateway, asRead(reply));
      expect(text).toMatch(
        /^(Invalid input|Welcome|Your session has expired|Please type|Thank you|Sorry, this service code)/,
      );
      if (/^(Invalid input|Your session)/.test(text)) expect(await store.load(key)).toEqual(before);
    });
    await fc.assert(property, { seed: 4, numRuns: 120 });
  });
});

const xml = (type, msg, prologue = '') => ({
  body: `${prologue}<ussd><msisdn>0201234567</msisdn><sessionid>007</sessionid><type>${type}</type><msg>${msg}</msg></ussd>`,
  query: 'service_code=*7%23',
});

describe('XML', () => {
  test.each([
    ['&lt;a&gt; &amp;lt; &#233;', '&lt;a&gt; &amp;lt; é'],
    ['<![CDATA[<a> &lt;]]>', '&lt;a&gt; &amp;lt;'],
    ['Tom & Jerry &other;', 'Tom &amp; Jerry &amp;other;'],
    ['0042', '0042'],
  ])('reads %s, and escapes it again', async (sent, returned) => {
    startAfresh();
    await send('telecel', xml(1, '0'));
    expect((await send('telecel', xml(2, sent))).body).toContain(
      `<sessionid>007</sessionid><type>2</type><msg>Hi ${returned}\n`,
    );
  });

  test('with a DTD, or cut short, is refused', async () => {
    expect((await send('telecel', xml(1, '&a;', '<!DOCTYPE ussd [<!ENTITY a "b">]>'))).body).toContain('Invalid input');
    expect(server.logged()).toContain('has a DTD');
    expect((await send('telecel', { body: xml(1, '500').body.replace(/0<\/msg.*/, '') })).body).toContain(
      'Invalid input',
    );
  });
});

describe('the caller', () => {
  const call = { sessionId: 'c', phone: '+233241234567', serviceCode: '*1234#' };
  const hop = (name, phase, more) => {
    const request = requestFor(
      findGateway(name),
      turnOf({ ...call, entries: phase === 'start' ? [] : ['1'], ...more }, phase),
    );
    return send(name, request);
  };

  test.each([
    ['ixo', {}, { network: 'MTN' }],
    ['ixo', { phone: '+233571234567' }, { network: 'AIRTEL-TIGO' }],
    ['hubtel', { network: 'vodafone' }, { network: 'TELECEL' }],
    ['beem', { phone: '+255700000001', network: 'airtel' }, { network: 'AIRTEL' }],
    ['moov', { language: 'fra' }, { network: 'MOOV', language: 'fr' }],
  ])('through %s with %j is %j', async (name, given, expected) => {
    startAfresh();
    await hop(name, 'start', given);
    await hop(name, 'entry', given);
    expect(heard[0].caller).toMatchObject(expected);
  });

  test('gets a polite end for an unknown code', async () => {
    await testPhone(`${server.url}/ussd/hubtel`, { gateway: 'hubtel' })
      .dial('*999#')
      .expectEnd('this service code is not in use');
  });

  test('has one dialogue at a time where the gateway gives no session id', async () => {
    startAfresh();
    for (const phase of ['start', 'entry', 'start', 'entry']) {
      expect((await hop('nalo', phase, { sessionId: undefined })).body).toContain('Welcome');
    }
  });

  test("has the entry masked by Hubtel at a secret screen, and the hop labelled for Africa's Talking", async () => {
    startAfresh();
    const echo = { serviceCode: '*7#' };
    expect((await hop('hubtel', 'start', echo)).body).not.toContain('Mask');
    expect((await hop('hubtel', 'entry', echo)).body).toContain('"Mask":true');
    expect((await hop('africastalking', 'start', echo)).headers.get('at-ussd-hop-metadata')).toBe('echo.name');
  });
});

test("Africa's Talking's end event is taken at its own URL, and its input is not logged", async () => {
  const body = 'sessionId=a&phoneNumber=%2B254700000001&status=Incomplete&input=1*739154';
  expect((await send('africastalking/events', { body })).status).toBe(200);
  expect(server.logged()).not.toContain('*739154');
});

test('the conformance suite fails a gateway that loses leading zeros', async () => {
  const sound = findGateway('arkesel');
  const decode = (request) => ({ ...sound.decode(request), entry: request.text('userData').replace(/^0+/, '') });
  const results = await Promise.allSettled(gatewayTests({ ...sound, decode }).map(({ run }) => run()));
  expect(results.filter(({ status }) => status === 'rejected')).toHaveLength(1);
});
