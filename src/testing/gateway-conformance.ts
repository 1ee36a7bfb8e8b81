import assert from 'node:assert/strict';
import { flow } from '../engine/flow/flow.js';
import type { Gateway } from '../engine/gateway/define-gateway.js';
import { InvalidRequestError, type Phase } from '../engine/gateway/exchange.js';
import { Fields } from '../engine/gateway/fields.js';
import {
  fieldsOf,
  readReply,
  replyFor,
  requestFor,
  tellsRepeats,
  turnOf,
} from '../integrations/remote/play-gateway.js';
import { decodeRequest } from '../server/gateways/decode-request.js';
import type { NamedTest } from './named-test.js';
import { TEST_NUMBER, type TestPhone, testPhone } from './test-phone.js';

const CALL = { sessionId: '1001', phone: TEST_NUMBER, serviceCode: '*1234#', entries: ['1'] };

function echoPhone(gateway: Gateway): TestPhone {
  const { machine, ask } = flow<{ entries: string[] }>();
  const echo = ask(({ entries }, { caller }) => `${caller.phone} got ${entries.length}\n(${entries.at(-1) ?? ''})`, {
    next: { next: 'echo', set: ({ entries }, { value }) => ({ entries: [...entries, value] }) },
  });
  return testPhone(machine({ id: 'echo', initial: 'echo', context: { entries: [] }, states: { echo } }), { gateway });
}

function phaseOf(gateway: Gateway, phase: Phase): Phase | undefined {
  const request = requestFor(gateway, turnOf(CALL, phase));
  return request && decodeRequest(gateway, fieldsOf(request)).phase;
}

/** Copies of a request, each with one field, at any depth, left out or given an odd value. */
function* mangled(value: unknown): Generator<unknown> {
  yield* [undefined, null, '', 0, [], { a: 1 }];
  if (typeof value !== 'object' || value === null) return;
  for (const [key, item] of Object.entries(value)) for (const odd of mangled(item)) yield { ...value, [key]: odd };
}

const CHECKS: Record<string, (gateway: Gateway) => unknown> = {
  "carries a dialogue from its dial to its end, with the caller's number": (gateway) =>
    echoPhone(gateway)
      .dial()
      .expect(`${TEST_NUMBER} got 0\n()`)
      .send('1', '1')
      .expect('got 2\n(1)')
      .send('*')
      .expectEnd('Goodbye'),

  async 'carries entries and screens intact'(gateway) {
    const phone = echoPhone(gateway);
    await phone.dial();
    for (const entry of ['007', 'a*b', '1.50', 'true', `<b>&amp;"é'+%20\\`])
      await phone.send(entry).expect(`(${entry})`);
  },

  async 'answers a repeat with the same bytes, as far as the format can tell one'(gateway) {
    const phone = echoPhone(gateway);
    await phone.dial().moveClock(2000).repeat().send('1');
    if (tellsRepeats(gateway)) await phone.moveClock(2000).repeat();
    await phone.send('2').expect('got 2').send('*').moveClock(2000).repeat();
  },

  'tells hang-ups and time-outs from entries'(gateway) {
    assert.equal(phaseOf(gateway, 'entry'), 'entry');
    for (const phase of ['hangup', 'timeout'] as const)
      assert.match(phaseOf(gateway, phase) ?? phase, /^(hangup|timeout)$/);
  },

  'refuses a broken request by its field, and can still answer it'(gateway) {
    for (const values of mangled(gateway.simulate.request(turnOf(CALL, 'entry')))) {
      const request = new Fields(values);
      try {
        decodeRequest(gateway, request);
      } catch (error) {
        if (!(error instanceof InvalidRequestError)) throw error;
      }
      const reply = { text: 'Invalid input.', end: true };
      const written = replyFor(gateway, { ...reply, secret: false, number: 0, at: 0 }, request);
      assert.deepEqual(readReply(gateway, written), reply);
    }
  },
};

/**
 * The tests that every gateway must pass. They hold `decode` and `encode` to `simulate`, so test `simulate` itself
 * against a request captured from the real gateway.
 *
 * @example
 * for (const { name, run } of gatewayTests(myGateway)) test(name, run);
 */
export function gatewayTests(gateway: Gateway): NamedTest[] {
  return Object.entries(CHECKS).map(([name, check]) => ({ name, run: async () => void (await check(gateway)) }));
}
