import type { Gateway } from '../../engine/gateway/define-gateway.js';
import {
  type Incoming,
  InvalidRequestError,
  MAX_ENTRY_LENGTH,
  MAX_TEXT_LENGTH,
} from '../../engine/gateway/exchange.js';
import type { Fields } from '../../engine/gateway/fields.js';
import { codesWithin, toServiceCode } from '../../engine/gateway/names.js';
import { networkOf } from './networks.js';
import { toE164 } from './phone-number.js';

const MAX_ID_LENGTH = 100;

/** Decodes a request, and holds it to the rules that all gateways share. `serviceCode` serves if it names none. */
export function decodeRequest(gateway: Gateway, request: Fields, serviceCode?: string): Incoming {
  const incoming = gateway.decode(request);
  const { sessionId, text, sequence } = incoming;
  if (
    sessionId !== undefined &&
    !(sessionId.length <= MAX_ID_LENGTH && /^[^\p{C}]+$/u.test(sessionId) && sessionId.trim())
  ) {
    throw new InvalidRequestError('sessionId', `must be 1 to ${MAX_ID_LENGTH} printable characters`);
  }
  if (text !== undefined && text.length > MAX_TEXT_LENGTH) {
    throw new InvalidRequestError('text', `is longer than ${MAX_TEXT_LENGTH} characters`);
  }
  if (sequence !== undefined && !(Number.isSafeInteger(sequence) && sequence >= 0)) {
    throw new InvalidRequestError('sequence', 'must be a whole number');
  }
  const code = incoming.serviceCode || serviceCode || undefined;
  if (Math.max(code?.length ?? 0, incoming.dialled?.length ?? 0) > MAX_ENTRY_LENGTH) {
    throw new InvalidRequestError('serviceCode', `or the dial string is longer than ${MAX_ENTRY_LENGTH} characters`);
  }
  const phone = toE164(incoming.phone, gateway);
  const isShort = gateway.serviceCode !== undefined && isShortFor(gateway.serviceCode, incoming.dialled || code);
  // Field by field, so that the engine sees one shape whatever the gateway.
  return {
    phase: incoming.phase,
    sessionId,
    text,
    sequence,
    entry: incoming.entry,
    requestId: incoming.requestId,
    pagingKeys: gateway.pagingKeys,
    dialled: isShort ? undefined : incoming.dialled,
    delivered: incoming.delivered,
    mayBeDial: incoming.mayBeDial,
    idRecurs: incoming.idRecurs,
    phone,
    serviceCode: isShort ? gateway.serviceCode : code,
    network: networkOf(phone, incoming.network),
    language: toLanguageTag(incoming.language),
  };
}

/** `eng` becomes `en`. It is only a hint, so one that makes no sense is dropped. */
function toLanguageTag(written: string | undefined): string | undefined {
  try {
    return written && written.length <= 35 ? Intl.getCanonicalLocales(written.trim().replace('_', '-'))[0] : undefined;
  } catch {
    return undefined;
  }
}

/** Whether the request names no code, or only the start of `fullCode`. */
function isShortFor(fullCode: string, named: string | undefined): boolean {
  return named === undefined || codesWithin(fullCode).includes(toServiceCode(named) ?? '');
}
