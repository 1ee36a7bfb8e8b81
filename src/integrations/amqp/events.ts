import { type Job, job, PermanentJobError } from '../../db/jobs/job.js';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import type { AmqpMessage } from './link.js';
import { Publisher } from './publisher.js';

export type AmqpEvent = Omit<AmqpMessage, 'id'>;

const MAX_NAME_BYTES = 255;

export const amqpUrl: Dependency<string | undefined> = dependency('amqpUrl');

const publisher: Dependency<Publisher> = dependency(
  'amqpPublisher',
  (use) => {
    const url = use(amqpUrl);
    if (!url) throw new Error('There is an event to publish, and no broker. Set AMQP_URL where the worker runs.');
    return new Publisher(url);
  },
  { close: (opened) => opened.close() },
);

/** Delivers an event at least once. Each copy has the job's id as its `messageId`. */
export const publishEvent: Job<AmqpEvent> = job(
  'publish-event',
  (event: AmqpEvent, { use, id }) => {
    const { exchange, routingKey, appId = '', headers = {} } = event;
    if (
      [exchange, routingKey, appId, ...Object.keys(headers)].some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)
    ) {
      throw new PermanentJobError(
        `An exchange's name, a routing key, an appId and a header's name may have ${MAX_NAME_BYTES} bytes at most.`,
      );
    }
    return use(publisher).publish({ ...event, id });
  },
  // The doubling waits add up to between 18 and 36 hours.
  { retries: 16, retryDelaySeconds: 1, timeoutMs: 30_000 },
);
