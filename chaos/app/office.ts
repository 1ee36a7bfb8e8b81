// What the apps that go through releases have in common.
import { sql } from 'kysely';
import { database, flow, provide, read, smsProvider } from 'starhash';

const { machine, call, end } = flow();

export function post(path: string, body: object, signal?: AbortSignal): Promise<Response> {
  return fetch(process.env.CHAOS_PROVIDER_URL + path, { method: 'POST', body: JSON.stringify(body), signal });
}

export const smsToSink = provide(smsProvider, {
  send: (message) => post('/shop/sms', message).then(() => ({ status: 'accepted' })),
});

/** Takes every connection of its instance, for longer than a query waits for one. */
const report = read('report', (_, { use }) =>
  Promise.all(
    Array.from({ length: Number(process.env.DATABASE_POOL_SIZE) }, () =>
      sql`select pg_sleep(7)`.execute(use(database)),
    ),
  ),
);

export const office = machine({
  id: 'office',
  initial: 'report',
  states: { report: call(report, { done: 'bye', failed: 'bye' }), bye: end('Bye.') },
});
