import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { OutcomeUnknownError, ServiceTimeoutError } from '../../engine/services/outcome.js';
import { refuseInTransaction } from '../../engine/services/transaction.js';
import { attempt, type Exchange } from './attempt.js';
import { countWrite } from './effects.js';
import { ApiCallError } from './errors.js';
import { formatRequest, type Target } from './format-request.js';
import { mapLeaves } from './json.js';
import type { Link } from './link.js';
import type { ApiCall, ApiInput, ApiResult, OperationOptions } from './options.js';
import { revealed, withoutEchoes } from './secret-fields.js';

/** Leaves time to report what is known, before the hop gives up and assumes the worst. */
const MARGIN_MS = 20;
const FIRST_RETRY_MS = 50;
/** For a job, which has no hop to bound its waiting. */
const LONGEST_MS = 600_000;

export function kindOf({ operation }: Target, { kind }: OperationOptions): 'read' | 'write' {
  return kind ?? (operation.method === 'GET' || operation.method === 'HEAD' ? 'read' : 'write');
}

async function withRetries(exchange: Exchange, options: OperationOptions): Promise<ApiResult> {
  const { link, target, call, timeLeftMs } = exchange;
  const isWrite = kindOf(target, options) === 'write';
  // Once a write may have happened, no later refusal shows that it did not.
  let doubt: unknown;
  for (let tries = 0; ; tries++) {
    const outcome = await attempt(exchange);
    if ('result' in outcome) return outcome.result;
    const { error, effect, transient, waitMs = FIRST_RETRY_MS * 2 ** tries * (0.5 + Math.random()) } = outcome;
    if (isWrite && effect === 'possible') doubt = error;
    const safe = !isWrite || options.idempotent || effect === 'unsent';
    const again = transient && safe && tries < (options.retries ?? link.settings.retries) && !link.breaker.isOpen;
    if (again && waitMs + MARGIN_MS < timeLeftMs()) {
      if (await sleep(waitMs, true, { signal: call.signal }).catch(() => false)) continue;
    }
    const cause = doubt ?? error;
    const known: Partial<ApiCallError> = cause instanceof ApiCallError ? cause : {};
    const { kind, status, message = `${target.name}: the call failed.` } = known;
    link.log?.[effect === 'refused' ? 'debug' : 'warn'](
      { operation: target.name, kind, status, tries: tries + 1 },
      message,
    );
    if (doubt) throw new OutcomeUnknownError(`${message} It may have been carried out.`, { cause });
    throw kind === 'timeout' ? new ServiceTimeoutError(message, { cause }) : error;
  }
}

const copyOf = (result: ApiResult): ApiResult =>
  mapLeaves(result, (leaf) => (Buffer.isBuffer(leaf) ? Buffer.from(leaf) : leaf)) as ApiResult;

/** Numbering a call's keys would not do: a second run that skips what is done would give one write another's key. */
function spendKey({ keyed, settings }: Link, { name }: Target, input: ApiInput | undefined, call: ApiCall): void {
  if (settings.idempotencyHeader === false || !(call.idempotencyKey || call.id)) return;
  const write = JSON.stringify([name, input]);
  if ((keyed.get(call) ?? write) !== write) {
    const fix = 'Give each its own: send(id, input, { ...call, idempotencyKey }).';
    throw new ApiCallError('invalid-request', name, `another write has used this call's idempotency key. ${fix}`);
  }
  keyed.set(call, write);
}

/** Calls an operation: from the cache if it may, else over the wire. */
export async function perform(
  link: Link,
  target: Target,
  options: OperationOptions,
  given: ApiInput | undefined,
  call: ApiCall,
): Promise<ApiResult> {
  refuseInTransaction(`call the API operation ${target.name}`);
  const end = performance.now() + Math.min(call.timeLeftMs ?? LONGEST_MS, options.timeoutMs ?? Infinity) - MARGIN_MS;
  const { caller } = call;
  const isWrite = kindOf(target, options) === 'write';
  const { input, secrets } = revealed(target.name, given, call);
  const idempotencyKey = isWrite ? call.idempotencyKey || call.id || randomUUID() : undefined;
  const request = formatRequest(target, input, link.settings, { contentType: options.contentType, idempotencyKey });
  const timeLeftMs = (): number => end - performance.now();
  const exchange = { link, target, request, call, timeLeftMs, secrets: secrets.map(({ text }) => text) };
  const sentKey = request.headers[String(link.settings.idempotencyHeader ?? 'Idempotency-Key').toLowerCase()];
  const send = async (): Promise<ApiResult> => {
    const result = withoutEchoes(await withRetries(exchange, options), secrets);
    return options.returnKey && sentKey ? { ...result, idempotencyKey: sentKey } : result;
  };

  if (isWrite) {
    spendKey(link, target, given, call);
    return countWrite(call, send).finally(() => {
      // A balance read before a payment must not be shown after it.
      link.writes++;
      for (const [key, { phone }] of [...link.cache]) if (caller && phone === caller.phone) link.cache.delete(key);
    });
  }
  // The API must see each PIN: it counts the wrong ones, and may lock the account.
  const { cache } = options;
  if (!cache || secrets.length > 0) return send();
  const identity = cache.key ? cache.key(given, caller) : [caller, call.language, input];
  const key = createHash('sha256')
    .update(JSON.stringify([target.name, identity]))
    .digest('base64');
  const hit = link.cache.get(key);
  if (hit && link.now() < hit.at + cache.ttlMs) return copyOf(hit.result);
  const { writes } = link;
  const result = await send();
  const phone = cache.key ? undefined : caller?.phone;
  if (!phone || writes === link.writes) link.cache.set(key, { result: copyOf(result), at: link.now(), phone });
  return result;
}
