import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { flow, jobs, PermanentJobError, provide } from 'starhash';
import { afterAll, beforeAll, expect, inject, onTestFinished, test } from 'vitest';
import { amqpUrl, publishEvent } from '../../src/integrations/amqp/events.js';
import { Publisher } from '../../src/integrations/amqp/publisher.js';
import { openInstance } from '../../src/server/instance/open-instance.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { boundQueue, onBroker, startRabbitmq } from '../support/rabbitmq.js';
import { until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { valve } from '../support/valve.js';

const { machine, end } = flow();
const main = machine({ id: 'app', initial: 'a', states: { a: end('A') } });
const event = (exchange) => ({ id: randomUUID(), exchange, routingKey: 'audit', body: { text: 'é' } });

function publisher(url, timeoutMs) {
  const opened = new Publisher(url, timeoutMs);
  onTestFinished(() => opened.close());
  return opened;
}

async function app(url) {
  const shared = await sharedSettings();
  const { runtime, close } = await openInstance(
    { machine: main, jobs: [publishEvent], providers: [provide(amqpUrl, url)] },
    { settings: loadSettings({ LOG_LEVEL: 'silent', ...shared }) },
  );
  onTestFinished(close);
  const list = async (state) => (await runtime.background.queue.list(state, 100, 0)).jobs;
  return {
    enqueue: (exchange, body) =>
      runtime.container.use(jobs).enqueue(publishEvent, { exchange, routingKey: 'a.b', body }),
    /** The jobs that have failed an attempt. Each is seen in its own time, since others are being tried meanwhile. */
    async failing(count, cause = '') {
      const seen = new Map();
      await until(async () => {
        for (const job of await list('retry')) if (job.error.includes(cause)) seen.set(job.id, job);
        return seen.size === count;
      }, `${count} jobs to fail with "${cause}"`);
      return [...seen.values()];
    },
    // The waits have doubled for as long as the test has taken, so they are cut short.
    completed: (count) =>
      until(async () => {
        await query(shared.DATABASE_URL, "update starhash_jobs.job set start_after = now() where state = 'retry'");
        return (await list('completed')).length === count;
      }, `${count} jobs to be completed`),
  };
}

test.each(['host:5672', 'http://u:hunter2@127.0.0.1', 'amqp://u:12/hunter2@127.0.0.1'])(
  'the URL %s is refused, and not repeated',
  (url) => expect(() => new Publisher(url)).toThrow(/^Write AMQP_URL as (?!.*hunter2)/),
);

test('a routing key that AMQP cannot carry fails for good', () => {
  expect(() => publishEvent.run({ ...event('x'), routingKey: 'é'.repeat(128) }, {})).toThrow(PermanentJobError);
});

needing('rabbitmq')('a publisher', () => {
  const url = inject('rabbitmq');

  test('uses an exchange of another type as it is, and sends persistent JSON', async () => {
    const sent = event(randomUUID());
    const received = await boundQueue(url, sent.exchange, { type: 'fanout' });
    await publisher(url).publish(sent);
    expect(await received()).toMatchObject([
      { messageId: sent.id, routingKey: 'audit', deliveryMode: 2, contentType: 'application/json', body: sent.body },
    ]);
  });

  test('tells apart messages that are sent together', async () => {
    const exchange = randomUUID();
    await boundQueue(url, exchange, { pattern: 'audit' });
    const sender = publisher(url);
    const all = [event(exchange), { ...event(exchange), routingKey: 'other' }, event('amq.reserved'), event(exchange)];
    const results = await Promise.allSettled(all.map((each) => sender.publish(each)));
    expect(results.map(({ reason }) => reason?.message)).toEqual([
      undefined,
      expect.stringContaining('no queue is bound'),
      expect.stringContaining('ACCESS_REFUSED'),
      undefined,
    ]);
  });

  test('fails when a full queue rejects the message', async () => {
    const { queue } = await onBroker(url, (channel) =>
      channel.assertQueue(randomUUID(), { maxLength: 0, arguments: { 'x-overflow': 'reject-publish' } }),
    );
    await expect(publisher(url).publish({ ...event(''), routingKey: queue })).rejects.toThrow('nacked');
  });

  test('declares an exchange again after it is deleted', async () => {
    const sent = event(randomUUID());
    const sender = publisher(url);
    await expect(sender.publish(sent)).rejects.toThrow('no queue is bound');
    await onBroker(url, (channel) => channel.deleteExchange(sent.exchange));
    await expect(sender.publish(sent)).rejects.toThrow('NOT_FOUND');
    await expect(sender.publish(sent)).rejects.toThrow('no queue is bound');
  });

  test('keeps a refused password out of its error', async () => {
    const error = await publisher(url.replace(':pw-', ':hunter2'))
      .publish(event('x'))
      .catch((thrown) => thrown);
    expect(error.message).toContain('ACCESS');
    expect(inspect(error)).not.toContain('hunter2');
  });

  test('gives up on a silent broker, connected or not, then recovers, and can close', async () => {
    const sent = event(randomUUID());
    await boundQueue(url, sent.exchange);
    const way = await valve(url);
    const sender = publisher(way.url, 700);
    const succeeds = () => until(() => sender.publish(sent).then(Array, () => false));
    await succeeds();
    way.shut();
    for (const _ of ['connected', 'connecting']) await expect(sender.publish(sent)).rejects.toThrow('no answer');
    way.open();
    await succeeds();
    way.shut();
    await sender.close();
    way.open();
    await expect(sender.publish(sent)).rejects.toThrow('closed with the app');
  });
});

needing('rabbitmq', 'postgres')('through the job queue', () => {
  let broker;
  beforeAll(async () => {
    broker = await startRabbitmq();
  });
  afterAll(() => broker?.remove());

  test('an event waits for a binding, on the durable topic exchange that it declared', async () => {
    const { enqueue, failing, completed } = await app(broker.url);
    const id = await enqueue('unbound', { n: 1 });
    expect(await failing(1, 'no queue is bound to "unbound"')).toMatchObject([{ id }]);
    await onBroker(broker.url, (channel) => channel.checkExchange('unbound'));
    const received = await boundQueue(broker.url, 'unbound', { pattern: 'a.*' });
    await completed(1);
    expect(await received()).toMatchObject([{ messageId: id, body: { n: 1 } }]);
  });

  test('a broker that blocks publishers fails an attempt, and takes the next when it is well', async () => {
    const sent = event('blocked');
    const received = await boundQueue(broker.url, 'blocked');
    const sender = publisher(broker.url, 1000);
    const attempt = () => sender.publish(sent).then(() => 'taken', String);
    await broker.control('set_vm_memory_high_watermark', '0');
    await until(async () => (await attempt()).includes('blocks publishers (low on memory)'));
    await broker.control('set_vm_memory_high_watermark', '0.4');
    await until(async () => (await attempt()) === 'taken');
    expect(new Set((await received()).map(({ messageId }) => messageId))).toEqual(new Set([sent.id]));
  });

  test('events from before and during a crash of the broker all arrive', async () => {
    const received = await boundQueue(broker.url, 'audit');
    const { enqueue, failing, completed } = await app(broker.url);
    const ids = [await enqueue('audit', { n: 0 })];
    await completed(1);
    await broker.stop();
    for (let n = 1; n <= 20; n++) ids.push(await enqueue('audit', { n }));
    expect(JSON.stringify(await failing(20))).not.toContain(new URL(broker.url).password);
    await broker.start();
    // It listens before its queues are back.
    await until(() => received().catch(() => false));
    await completed(21);
    const arrived = Object.fromEntries((await received()).map(({ messageId, body }) => [messageId, body.n]));
    expect(arrived).toEqual(Object.fromEntries(ids.map((id, n) => [id, n])));
  });
});
