import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { flow, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { onTestFinished } from 'vitest';
import { flowOf } from '../support/dialogues.js';
import { serve } from '../support/instance.js';

export const numbers = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => `+${233240000000 + first + index}`);

/** The app with a menu of no interest, and with a way to its dependencies. */
function reachable(app) {
  const reach = {};
  const connection = { name: 'reach', init: ({ use }) => void (reach.use = use) };
  const whole = { machine: flowOf({ bye: flow().end('Bye') }), jobs: [], ...app, connections: [connection] };
  return { app: whole, use: (dependency) => reach.use(dependency) };
}

export async function inProcess(given, options) {
  const { app, use } = reachable(given);
  const phone = testPhone(app, options);
  onTestFinished(phone.close);
  await phone.moveClock(0);
  return { phone, use };
}

export async function onServer(given, env) {
  const { app, use } = reachable(given);
  return { ...(await serve(app, env)), use };
}

/** `request` is a method and a path. */
export async function ask({ url }, request, body) {
  const [method, path] = request.split(' ');
  const isForm = body instanceof URLSearchParams;
  const headers = isForm ? {} : { 'content-type': 'application/json' };
  const response = await fetch(url + path, { method, headers, body: isForm ? body : JSON.stringify(body) });
  return { status: response.status, body: await response.json() };
}

/** Africa's Talking's API for sending. It answers nothing after `hangsAfter` messages. */
export async function smsStandIn() {
  const provider = { sent: [], hangsAfter: Infinity };
  const server = createServer(async (request, response) => {
    const count = provider.sent.push(Object.fromEntries(new URLSearchParams(await readText(request))));
    const Recipients = [{ statusCode: 101, status: 'Success', messageId: `ATXid_${count}` }];
    if (count <= provider.hangsAfter) response.end(JSON.stringify({ SMSMessageData: { Message: 'Sent', Recipients } }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const env = {
    SMS_PROVIDER: 'africastalking',
    AFRICASTALKING_USERNAME: 'me',
    AFRICASTALKING_API_KEY: 'k3y',
    AFRICASTALKING_SENDER_ID: 'BANK',
    AFRICASTALKING_OPTIONAL_SENDER_ID: 'NEWS',
    AFRICASTALKING_SMS_URL: `http://127.0.0.1:${server.address().port}/`,
  };
  return Object.assign(provider, { env });
}

/** A keyword whose flow notes its words, and says them back. */
export function echoApp() {
  const heard = [];
  const { machine, call, end } = flow();
  const note = write('note', (text) => void heard.push(text));
  const echo = machine({
    id: 'echo',
    initial: 'note',
    states: {
      note: call(note, { input: ({ text }) => text, done: 'said' }),
      said: end(({ text }) => `Heard ${text.slice(0, 40)}`),
    },
  });
  return { keywords: { ECHO: echo }, heard };
}
