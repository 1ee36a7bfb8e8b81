import type { Gateway } from '../../engine/gateway/define-gateway.js';
import type { Incoming } from '../../engine/gateway/exchange.js';
import type { Fields } from '../../engine/gateway/fields.js';
import { newRevision, Session } from '../../engine/records/session.js';
import { isOpen, sessionKey, sessionKeyPrefix } from '../../engine/records/session-record.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { EXIT_OK, infobip } from './formats/infobip.js';

const KEPT_MS = 900_000;

export const isInfobip = ({ pathFields }: Gateway): boolean => pathFields === infobip.pathFields;

// No session's key has a bare `#`.
const keyOf = ({ name }: Gateway, sessionId: string): string => `#phone:${sessionKeyPrefix(sessionId)}${name}`;

/** A session is stored under its phone, which Infobip's `end` and `status` leave out. */
export async function notePhone(
  { store, keyring }: Runtime,
  gateway: Gateway,
  { sessionId = '', phone }: Incoming,
): Promise<void> {
  const key = keyOf(gateway, sessionId);
  const data = JSON.stringify({ format: 1, phone: keyring.seal(phone, key) });
  await store.save(
    key,
    { revision: newRevision(), data, openMs: 0, ttlMs: KEPT_MS },
    (await store.load(key))?.revision,
  );
}

/** The request with its phone, or else the whole answer to it. */
export async function withPhone(
  runtime: Runtime,
  gateway: Gateway,
  request: Fields,
): Promise<{ fields: Fields } | { answer: object }> {
  const step = request.echo('step');
  if (step !== 'status' && (step !== 'end' || request.echo('msisdn') !== '')) return { fields: request };
  const sessionId = request.text('sessionId');
  const key = keyOf(gateway, sessionId);
  const noted = await runtime.store.load(key);
  const phone = noted && runtime.keyring.open(JSON.parse(noted.data).phone, key);
  if (step === 'end') return phone ? { fields: request.with({ msisdn: phone }) } : { answer: EXIT_OK };
  const record = phone && (await new Session(runtime, sessionKey(gateway.name, phone, sessionId), runtime.log).load());
  return { answer: { sessionActive: record ? isOpen(record) : false, ...EXIT_OK } };
}
