import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import {
  type GatewaySettings,
  gatewaySettingsFor,
  unprovenProblem,
  variablePart,
} from '../settings/gateway-settings.js';
import { type Settings, SettingsError } from '../settings/settings.js';
import { allGateways, findGateway } from './formats/index.js';

export interface Endpoint {
  /** With the limits that the settings give it. */
  readonly gateway: Gateway;
  readonly paths: readonly string[];
  readonly settings: GatewaySettings;
}

/** The gateways that are on. The CON/END endpoint is on too, unless production has no proof to ask of its callers. */
export function endpoints(settings: Settings, own: readonly Gateway[] | undefined): Endpoint[] {
  const known = allGateways(own);
  const named = settings.GATEWAYS ?? (settings.production ? [] : [...known.keys()]);
  const problems = Object.keys(settings.perGateway)
    .filter((part) => ![...known.keys()].some((name) => variablePart(name) === part))
    .map((part) => `GATEWAY_${part}_… names no gateway; these exist: ${[...known.keys()].join(', ')}`);

  const found = [...new Set([...named, 'ixo'])].flatMap((name): Endpoint[] => {
    try {
      const base = findGateway(name, own);
      if (settings.production && unprovenProblem(settings, name)) return [];
      const chosen = gatewaySettingsFor(settings, name);
      const {
        SCREEN_LIMIT: limit = base.limit,
        DEADLINE_MS: deadlineMs = base.deadlineMs,
        UNICODE: unicode = base.unicode,
      } = chosen;
      const copyMs = chosen.COPY_SECONDS === undefined ? base.copyMs : chosen.COPY_SECONDS * 1000;
      const paths = [...(named.includes(name) ? [`/ussd/${name}`] : []), ...(name === 'ixo' ? ['/api/ussd'] : [])];
      return [{ gateway: defineGateway({ ...base, limit, deadlineMs, unicode, copyMs }), paths, settings: chosen }];
    } catch (error) {
      problems.push(`GATEWAYS: ${(error as Error).message}`);
      return [];
    }
  });
  if (problems.length > 0) throw new SettingsError(problems);
  return found;
}
