import { catalogue, flow, languageOf, setLanguage, sms } from 'starhash';
import { serveApi } from 'starhash/openapi';
import { testPhone } from 'starhash/testing';
import { expect, onTestFinished, test } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { serve, tempFolder } from '../support/instance.js';

const t = catalogue('en', { en: { paid: 'Paid {sum}' }, sw: { paid: 'Umelipa {sum}' } });
const { call, end } = flow();
const schema = {
  type: 'object',
  required: ['phone', 'sum'],
  properties: { phone: { type: 'string' }, sum: { type: 'integer' } },
};
const requestBody = { required: true, content: { 'application/json': { schema } } };
const app = {
  machine: flowOf({ save: call(setLanguage, { input: () => 'sw', done: 'bye' }), bye: end('Bye') }),
  catalogue: t,
  apis: [
    serveApi({
      basePath: '/callbacks',
      document: {
        openapi: '3.1.0',
        info: { title: 'Callbacks', version: '1' },
        paths: {
          '/paid': { post: { operationId: 'paid', requestBody, responses: { 200: { description: 'Noted' } } } },
        },
      },
      authorize: ({ headers }) => headers['x-key'] === 'right',
      handlers: {
        async paid({ body: { phone, sum }, use }) {
          const language = await use(languageOf)(phone);
          await use(sms).send(phone, t.format(language, 'paid', { sum }));
          return { language };
        },
      },
    }),
  ],
};
const paid = (phone, sum, key = 'right') =>
  phone.post('/callbacks/paid', { phone: '+233241234567', sum }, { 'x-key': key });

test("it posts to the app's API, whose SMS in the caller's language it reads once each", async () => {
  const phone = testPhone(app, { deadlineMs: 60_000 });
  onTestFinished(phone.close);
  expect(await paid(phone, 5)).toEqual({ status: 200, body: { language: 'en' } });
  await phone.dial();
  await paid(phone, 7);
  await paid(phone, 9);
  expect([await phone.readSms('9'), await phone.readSms(), await phone.readSms()]).toEqual([
    'Umelipa 9',
    'Paid 5',
    'Umelipa 7',
  ]);

  const refused = [await paid(phone, 'many'), await paid(phone, 5, 'wrong'), await phone.post('/api/maintenance')];
  expect(refused.map(({ status }) => status)).toEqual([400, 403, 404]);
  await expect(phone.post('//elsewhere/paid')).rejects.toThrow('takes a path');
});

test('by URL it posts to that server, which has stored the language', async () => {
  const phone = testPhone(`${(await serve(app, { DATA_DIR: tempFolder() })).url}/api/ussd`, { deadlineMs: 20_000 });
  await phone.dial();
  expect(await paid(phone, 5)).toEqual({ status: 200, body: { language: 'sw' } });
});
