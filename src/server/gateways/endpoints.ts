import type { Gateway } from '../../engine/gateway/define-gateway.js';
import { variablePart } from '../../engine/gateway/names.js';
import { type GatewaySettings, gatewaySettingsFor, unprovenProblem } from '../settings/gateway-settings.js';
import { type Settings, SettingsError } from '../settings/settings.js';
import { allGateways, findGateway } from './formats/index.js';
import { linkGateways, PLAIN_SMPP } from './formats/smpp.js';
import { withSettings } from './with-settings.js';

export interface Endpoint {
  /** With the limits that the settings give it. */
  readonly gateway: Gateway;
  readonly paths: readonly string[];
  readonly settings: GatewaySettings;
}

/** The gateways that are on. The CON/END endpoint is on too, unless production has no proof to ask of its callers. */
export function endpoints(settings: Settings, own: readonly Gateway[] | undefined): Endpoint[] {
  const links = linkGateways(settings);
  const all = [...links, ...(own ?? [])];
  const known = allGateways(all);
  const named = [...(settings.GATEWAYS ?? (settings.production ? [] : known.keys())), ...links.map(({ name }) => name)];
  const problems = Object.keys(settings.perGateway)
    .filter((part) => ![...known.keys()].some((name) => variablePart(name) === part))
    .map((part) => `GATEWAY_${part}_… names no gateway; these exist: ${[...known.keys()].join(', ')}`);

  const found = [...new Set([...named, 'ixo'])].flatMap((name): Endpoint[] => {
    try {
      const base = findGateway(name, all);
      const chosen = gatewaySettingsFor(settings, name);
      // A link proves itself by its bind, and has no URL.
      if (base === PLAIN_SMPP || links.includes(base))
        return [{ gateway: withSettings(base, chosen), paths: [], settings: chosen }];
      if (settings.production && unprovenProblem(settings, name)) return [];
      const paths = [...(named.includes(name) ? [`/ussd/${name}`] : []), ...(name === 'ixo' ? ['/api/ussd'] : [])];
      return [{ gateway: withSettings(base, chosen), paths, settings: chosen }];
    } catch (error) {
      problems.push(`GATEWAYS: ${(error as Error).message}`);
      return [];
    }
  });
  if (problems.length > 0) throw new SettingsError(problems);
  return found;
}
