import { defineGateway, type Gateway } from '../engine/gateway/define-gateway.js';
import type { Channel } from '../engine/gateway/exchange.js';
import { findGateway } from '../server/gateways/formats/index.js';
import { linkGateways } from '../server/gateways/formats/smpp.js';
import { withSettings } from '../server/gateways/with-settings.js';
import { gatewaySettingsFor } from '../server/settings/gateway-settings.js';
import { type EngineOptions, testSettings } from './test-runtime.js';

/** What is given here wins over the `GATEWAY_…` settings. */
export interface GatewayChoice extends Partial<Omit<Channel, 'name'>> {
  /** The wire format, with its limits. `ixo` unless set. */
  readonly gateway?: string | Gateway;
}

type WithSettings = Pick<EngineOptions, 'settings'>;

export function testGateway(
  { gateway = 'ixo', limit, unicode, ascii, deadlineMs, copyMs, settings }: GatewayChoice & WithSettings,
  own?: readonly Gateway[],
): Gateway {
  const loaded = testSettings(settings);
  const format =
    typeof gateway === 'string' ? findGateway(gateway, [...linkGateways(loaded), ...(own ?? [])]) : gateway;
  const base = withSettings(format, gatewaySettingsFor(loaded, format.name));
  return defineGateway({
    ...base,
    limit: limit ?? base.limit,
    unicode: unicode ?? base.unicode,
    ascii: ascii ?? (unicode ? false : base.ascii),
    deadlineMs: deadlineMs ?? base.deadlineMs,
    copyMs: copyMs ?? base.copyMs,
  });
}

/** What to send to a running server: the headers given, and the secret from the settings unless they hold a proof. */
export function testHeaders(
  { name }: Gateway,
  { headers, settings }: WithSettings & { readonly headers?: Record<string, string> },
): Record<string, string> | undefined {
  const [secret] = gatewaySettingsFor(testSettings(settings), name).SECRET ?? [];
  const hasProof = Object.keys(headers ?? {}).some((header) => /^(x-gateway-secret|authorization)$/i.test(header));
  return secret && !hasProof ? { ...headers, 'x-gateway-secret': secret } : headers;
}
