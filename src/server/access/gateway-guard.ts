import type { IncomingMessage } from 'node:http';
import { secretMatcher } from '../auth/secret-matcher.js';
import { addressTest } from '../settings/address-ranges.js';
import type { GatewaySettings } from '../settings/gateway-settings.js';
import type { Settings } from '../settings/settings.js';
import { addressGroup, clientAddress } from './client-address.js';
import type { RateLimit } from './rate-limit.js';

export interface Refusal {
  readonly status: 403 | 429;
  readonly address: string;
  readonly retryAfter?: number;
}

export type Guard = (request: IncomingMessage, query: string) => Promise<Refusal | undefined> | undefined;

/** Lets a proven gateway straight through, since all its callers share a few addresses. Anyone else is counted. */
export function gatewayGuard(
  { SECRET = [], ALLOWED_IPS }: GatewaySettings,
  settings: Settings,
  limit: RateLimit,
  secretField = 'secret',
): Guard {
  const secrets = SECRET.map(secretMatcher);
  const isAllowed = ALLOWED_IPS && addressTest(ALLOWED_IPS);
  const isSecret = (offered: string | string[] | null | undefined): boolean =>
    typeof offered === 'string' && secrets.some((test) => test(offered));
  const isInQuery = (query: string): boolean => {
    // A secret has no spaces, so a plus sign is one.
    const fields = new URLSearchParams(query.replaceAll('+', '%2B'));
    return isSecret(fields.get('secret')) || isSecret(fields.get(secretField));
  };
  const isProven = (request: IncomingMessage, query: string): boolean =>
    isSecret(request.headers['x-gateway-secret']) ||
    isSecret(request.headers.authorization?.replace(/^Bearer +/i, '')) ||
    (query !== '' && isInQuery(query)) ||
    Boolean(isAllowed?.(clientAddress(request, settings)));

  async function judge(address: string): Promise<Refusal | undefined> {
    const retryAfter = await limit(addressGroup(address));
    if (retryAfter) return { status: 429, address, retryAfter };
    return secrets.length > 0 || isAllowed ? { status: 403, address } : undefined;
  }
  return (request, query) => (isProven(request, query) ? undefined : judge(clientAddress(request, settings)));
}
