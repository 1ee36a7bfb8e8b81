import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import type { Settings } from '../settings/settings.js';

/** Each proxy appends the address that it saw, so only the last few in the header are not the client's own word. */
export function clientAddress(
  { socket, headers }: IncomingMessage,
  { TRUST_PROXY_ENABLED, TRUST_PROXY_HOPS }: Settings,
): string {
  const forwarded = TRUST_PROXY_ENABLED
    ? String(headers['x-forwarded-for'] ?? '')
        .split(',')
        .at(-TRUST_PROXY_HOPS)
    : undefined;
  const address = forwarded?.trim().replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3');
  return (address && isIP(address) ? address : (socket.remoteAddress ?? '')).replace(/^::ffff:(?=\d+\.)/i, '');
}

/** One IPv6 client has a whole /64 to itself. */
export function addressGroup(address: string): string {
  if (isIP(address) !== 6) return address;
  const [head = [], tail = []] = address
    .toLowerCase()
    .split('::')
    .map((part) => (part ? part.split(':') : []));
  const groups = [...head, ...Array(Math.max(8 - head.length - tail.length, 0)).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => group.padStart(4, '0'))
    .join(':');
}
