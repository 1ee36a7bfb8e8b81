import type { Channel } from '../engine/gateway.js';
import { defineGateway, type Gateway } from '../engine/wire.js';
import { ixo } from '../server/gateways/con-end.js';

export interface GatewayChoice extends Partial<Omit<Channel, 'name'>> {
  /** The wire format, with its limits. `ixo` unless set. */
  readonly gateway?: string | Gateway;
}

export function testGateway({ gateway = ixo, limit, unicode, deadlineMs }: GatewayChoice): Gateway {
  const base = typeof gateway === 'string' ? ixo : gateway;
  return defineGateway({
    ...base,
    limit: limit ?? base.limit,
    unicode: unicode ?? base.unicode,
    deadlineMs: deadlineMs ?? base.deadlineMs,
  });
}
