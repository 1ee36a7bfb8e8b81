import { defineGateway, flow } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, test } from 'vitest';
import { xmlrpc } from '../../src/server/gateways/formats/xmlrpc.js';
import { flowOf } from '../support/dialogues.js';

const { menu, ask, end } = flow();
const machine = flowOf({
  top: menu('Top', [{ label: 'Pay', next: 'sum' }]),
  sum: ask('Sum', { save: 'sum', next: 'bye' }),
  bye: end(({ sum }) => `Paid ${sum}`),
});

function request(turn) {
  const call = xmlrpc.simulate.request(turn);
  const struct = call?.methodCall.params.param.value.struct;
  if (struct) struct.member = struct.member.filter(({ name }) => name !== 'response');
  return call;
}
const unmarked = defineGateway({ ...xmlrpc, name: 'unmarked', simulate: { ...xmlrpc.simulate, request } });
const phoneOf = (app, settings) => testPhone({ ...app, gateways: [unmarked] }, { gateway: 'unmarked', settings });

describe('XML-RPC with no response member', () => {
  test.each([0, 60_000])('serves a dialogue whose entries come after %i ms', async (ms) => {
    await phoneOf({ machine }).dial().moveClock(ms).send('1').moveClock(ms).send('1234').expectEnd('Paid 1234');
  });

  test('follows a shortcut, and takes an entry that ends with #', async () => {
    const phone = phoneOf({ machine, shortcuts: ['1'] });
    await phone.dial('*1234*1#').moveClock(60_000).send('50#').expectEnd('Paid 50#');
  });

  test.each([
    ['1', 90_000],
    ['1#', 90_000],
    ['1', 3_600_000],
  ])('does not take %j for a shortcut after %i ms, when the session has expired', async (entry, ms) => {
    const phone = phoneOf({ machine, shortcuts: ['1'] }, { SESSION_TTL_SECONDS: '60' });
    await phone.dial().send('1').moveClock(ms).send(entry).expectEnd('expired');
  });
});

test.each([0, 60_000])('with no response member, # turns the page after %i ms', async (ms) => {
  const items = Array.from({ length: 9 }, (_, index) => ({ label: `A long label for item ${index + 1}`, next: 'bye' }));
  const phone = phoneOf({ machine: flowOf({ top: menu('Top', items), bye: end('Bye') }) });
  await phone.dial().moveClock(ms).send('#').expect('item 7');
});
