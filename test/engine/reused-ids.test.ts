import { amount, flow, write } from 'starhash';
import { describe, expect, test } from 'vitest';
import { readReply, requestFor, turnOf } from '../../src/integrations/remote/play-gateway.js';
import { BUILT_IN_GATEWAYS } from '../../src/server/gateways/formats/index.js';
import { engineLine } from '../../src/testing/engine-line.js';
import { TestRuntime } from '../../src/testing/test-runtime.js';
import { engine } from '../support/engine.js';

const { machine, menu, ask, secret, confirm, call, end } = flow();

function lineTo(gateway, config = {}) {
  const paid = [];
  const states = {
    top: menu(
      'Top',
      ['Pay', 'Send'].map((label) => ({ label, next: 'sum' })),
    ),
    sum: ask('Sum', { parse: amount(), save: 'sum', next: 'sure' }),
    sure: confirm(({ sum }) => `Pay ${sum}?`, { yes: 'pay', no: 'pin' }),
    pin: secret('PIN', { next: 'bye' }),
    pay: call(
      write('pay', (sum) => void paid.push(sum)),
      { input: ({ sum }) => sum, done: 'bye' },
    ),
    bye: end('Bye'),
  };
  const line = engineLine(
    new TestRuntime({ machine: machine({ id: 'app', initial: 'top', states, ...config }) }, {}),
    gateway,
  );
  /** The request that holds these entries, always under one session id. */
  async function request(...entries) {
    const call = { sessionId: '77', phone: '+233241234567', serviceCode: '*1234#', entries };
    const body = await line.exchange(requestFor(gateway, turnOf(call, entries.length > 0 ? 'entry' : 'start')));
    return readReply(gateway, body).text.split('\n')[0];
  }
  async function dialogue(...entries) {
    const screens = [];
    for (let count = 0; count <= entries.length; count++) screens.push(await request(...entries.slice(0, count)));
    return screens;
  }
  return { paid, request, dialogue, moveClock: line.moveClock };
}

describe.each(BUILT_IN_GATEWAYS.map((gateway) => [gateway.name, gateway]))(
  'a session id that comes round again on %s',
  (_, gateway) => {
    test.each([[['2', '52']], [['2', '52', '1']]])(
      'starts a new dialogue after %j, once no copy can come',
      async (before) => {
        const { paid, dialogue, moveClock } = lineTo(gateway);
        await dialogue(...before);
        paid.length = 0;
        moveClock(25_000);
        expect([await dialogue('2', '70', '1'), paid]).toEqual([['Top', 'Sum', 'Pay 70?', 'Bye'], [70]]);
      },
    );

    test('sooner than that, never takes an entry for a screen that it did not send', async () => {
      const { paid, request, dialogue } = lineTo(gateway);
      await dialogue('2', '52');
      const shown = await request();
      await request('1');
      // With no mark, the dial is a wrong key, and the question stands under that line.
      expect(paid).toEqual(shown === 'Pay 52?' || shown === 'Invalid choice.' ? [52] : []);
    });

    test('does not let a very late copy of the dial turn a PIN into an amount', async () => {
      const { request, dialogue, moveClock } = lineTo(gateway, { initial: 'sum' });
      expect((await dialogue('52', '2')).at(-1)).toBe('PIN');
      moveClock(25_000);
      await request();
      // With no mark, that copy is a wrong PIN at worst.
      expect(await request('52', '2', '7391')).toBe(gateway.name === 'flares' ? 'Bye' : 'Sum');
    });

    test('does not let very late copies of a whole dialogue pay', async () => {
      const { paid, request, dialogue, moveClock } = lineTo(gateway);
      await request();
      moveClock(25_000);
      for (const entries of [['2'], ['2', '52'], ['2', '52', '1']]) await request(...entries);
      await dialogue('2', '52', '1');
      expect(paid).toEqual([52]);
    });
  },
);

test("a shared code's channel that comes as the first text is part of the dial", async () => {
  const shared = machine({
    id: 'shared',
    initial: 'sum',
    states: { sum: ask('Sum', { save: 'sum', next: 'bye' }), bye: end(({ sum }) => sum) },
  });
  const { text } = engine({ machine: shared, serviceCodes: { '*384*123#': shared } });
  const send = async (sent, sessionId) => (await text(sent, { serviceCode: '*384#', sessionId })).text;
  expect([await send('123', 'a'), await send('123*50', 'a'), await send('124', 'b')]).toEqual([
    'Sum\n*. Exit',
    '50',
    expect.stringContaining('expired'),
  ]);
});
