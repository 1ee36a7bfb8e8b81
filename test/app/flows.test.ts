import { provide } from 'starhash';
import { collect } from 'starhash/payments';
import { explore, flowTests } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { createOrder, listBundles } from '../../src/machines/airtime/provider.js';
import app from '../../src/machines/index.js';
import options from '../../starhash.check.js';

for (const { name, run } of await flowTests(app, { ...options, transcripts: 'test/app/transcripts' })) test(name, run);

test('every state and transition is covered', async () => {
  const { states, transitions } = await explore(app, { ...options, faultMode: false });
  expect([...states.missed, ...transitions.missed]).toEqual([]);
});

describe('on the real app', async () => {
  const prepare = async (phone, { calls }) => {
    const isMember = calls.find(({ service }) => service === 'findMember')?.output;
    if (isMember) await phone.dial().send('2', '2', 'Ama', '739154', '739154').expectEnd('Account created');
  };
  // No HTTP server runs here to be the demo provider. airtime.test.ts has one.
  const providers = [
    provide(listBundles, () => ({
      status: 200,
      headers: {},
      payload: [{ id: 'small', name: '50 minutes', price: 5 }],
    })),
    provide(collect, ({ amount, reference }, { caller: { phone } }) => ({ id: 'p1', phone, amount, reference })),
    provide(createOrder, () => ({ status: 202, headers: {} })),
  ];
  for (const { name, run } of await flowTests(app, { real: true, prepare, providers, deadlineMs: 60_000 }))
    test(name, run);
});
