import { defineGateway, type Gateway } from '../engine/gateway/define-gateway.js';
import type { Channel } from '../engine/gateway/exchange.js';
import { findGateway } from '../server/gateways/formats/index.js';

export interface GatewayChoice extends Partial<Omit<Channel, 'name'>> {
  /** The wire format, with its limits. `ixo` unless set. */
  readonly gateway?: string | Gateway;
}

export function testGateway(
  { gateway = 'ixo', limit, unicode, deadlineMs }: GatewayChoice,
  own?: readonly Gateway[],
): Gateway {
  const base = typeof gateway === 'string' ? findGateway(gateway, own) : gateway;
  return defineGateway({
    ...base,
    limit: limit ?? base.limit,
    unicode: unicode ?? base.unicode,
    deadlineMs: deadlineMs ?? base.deadlineMs,
  });
}
