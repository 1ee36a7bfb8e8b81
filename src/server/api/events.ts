import { jobs } from '../../db/jobs/job.js';
import { database } from '../../db/schema.js';
import type { Log } from '../../engine/log.js';
import { log } from '../../engine/services/standard.js';
import { amqpUrl, publishEvent } from '../../integrations/amqp/events.js';
import type { ApiRequest, EventTarget, ServedApi } from './served-api.js';

/** Records how the request ended. */
export type Finish = (status: number, response: unknown) => Promise<void>;

const PRIVATE_PART = /pass(word|code|phrase)|secret|token|authorization|api.?key|private.?key|mnemonic/i;
// In lower case only as whole words, or "shipping" would count.
const PRIVATE_WORD = /(^|[^a-z])((m|t|new|old|user|card|current)?pin(code|number)?|otp|cvv)($|[^a-z])/i;

function isPrivate(name: string): boolean {
  return (
    PRIVATE_PART.test(name) ||
    name.includes('PIN') ||
    PRIVATE_WORD.test(name.replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4'))
  );
}

function redacted(value: unknown, counted: readonly string[] = []): string {
  return JSON.stringify(value ?? null, (key, item) => {
    if (isPrivate(key)) return '****';
    if (Array.isArray(item) && counted.includes(key)) return { count: item.length };
    return typeof item === 'string'
      ? item
          .replace(/^(\w+:\/\/)[^/@]*@/, '$1****@')
          .replace(/([?&][^?&=]*=)[^&]*/g, (pair, name) => (isPrivate(name) ? `${name}****` : pair))
      : item;
  });
}

function at(root: object, path: string): unknown {
  return path
    .split('.')
    .reduce<unknown>((value, key) => (typeof value === 'object' && value ? Reflect.get(value, key) : undefined), root);
}

function formatted(log: Log, target: EventTarget, event: object): object {
  if (!target.format) return event;
  try {
    const body: unknown = target.format(JSON.parse(JSON.stringify(event)));
    if (typeof body === 'object' && body && !(body instanceof Promise)) return JSON.parse(JSON.stringify(body));
    throw new Error('It must return an object, at once.');
  } catch (err) {
    log.error({ err }, "an event's `format` failed, so the event goes as it is");
    return event;
  }
}

/**
 * Writes the audit row before the handler runs, so that no change goes unrecorded even if the process dies in it.
 * Events are queued with the row's outcome, so a broker that is down loses none.
 */
export async function beginRecord(
  { audit, report }: ServedApi,
  api: string,
  request: ApiRequest,
  address: string,
): Promise<Finish | undefined> {
  const { operationId: operation, method, params, body, user, use } = request;
  const audited = typeof audit === 'object' ? audit : {};
  const reported = typeof report === 'object' ? report : {};
  const isAudited =
    audit &&
    !audited.except?.includes(operation) &&
    (audited.reads?.includes(operation) ||
      (audited.operations?.includes(operation) ?? !['GET', 'HEAD'].includes(method)));
  const mapping = report && use(amqpUrl) ? (reported.operations ? reported.operations[operation] : {}) : undefined;
  if (!isAudited && !mapping) return undefined;

  const username = user?.username ?? user?.userId ?? null;
  const row = { api, operation, username, address, request: redacted({ params, body }, audited.counted) };
  const begun = isAudited
    ? await use(database).insertInto('starhash_audit').values(row).returning(['id', 'at']).executeTakeFirst()
    : undefined;

  return (status, response) =>
    use(database)
      .transaction()
      .execute(async (transaction) => {
        const publish = (kind: string, target: EventTarget, event: object): Promise<unknown> => {
          const { exchange = 'starhash', routingKey = `${kind}.${operation}`, headers, appId } = target;
          const body = formatted(use(log), target, { format: 1, kind, api, operation, username, ...event });
          return use(jobs).enqueue(publishEvent, { exchange, routingKey, headers, appId, body }, { transaction });
        };
        if (begun) await transaction.updateTable('starhash_audit').set({ status }).where('id', '=', begun.id).execute();
        if (begun && use(amqpUrl))
          await publish('audit', audited, { ...begun, address, status, request: JSON.parse(row.request) });
        if (!mapping || status >= 300) return;
        const {
          objectId = 'request.params.id',
          objectType = operation,
          eventType = operation,
          data = 'request.body',
        } = mapping;
        const source = JSON.parse(redacted({ request: { params, body }, response }));
        await publish('report', reported, {
          at: new Date(),
          objectType,
          eventType,
          objectId: at(source, objectId),
          data: at(source, data),
        });
      });
}
