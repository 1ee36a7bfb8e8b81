import { sharedTokens } from '../../db/shared-tokens.js';
import { type Provider, provide } from '../../engine/services/container.js';
import type { Use } from '../../engine/services/dependency.js';
import type { Wire } from '../../integrations/http/json-call.js';
import { http } from '../../integrations/http/send.js';
import { camara } from '../../integrations/sim-swap/camara.js';
import { simSwapCheck, simSwapTerms } from '../../integrations/sim-swap/sim-swap.js';
import { type Settings, SettingsError } from '../settings/settings.js';
import { camaraKey } from '../settings/sim-swap-settings.js';

export function simSwapProviders(settings: Settings, use: Use): Provider[] {
  const { CAMARA_SIM_SWAP_URL: url, CAMARA_TOKEN: token, CAMARA_TOKEN_URL: tokenUrl, CAMARA_SCOPE: scope } = settings;
  const { CAMARA_CLIENT_ID: id, CAMARA_AUDIENCE: audience } = settings;
  const key = url ? camaraKey(settings) : undefined;
  if (typeof key === 'string') throw new SettingsError([key]);
  const proof = key ?? settings.CAMARA_CLIENT_SECRET;
  const client = tokenUrl && id && proof ? { tokenUrl, id, proof, scope, audience } : undefined;
  const wire: Wire = { send: (request) => use(http).send(request), tokens: (request) => use(sharedTokens)(request) };
  const guards = settings.SIM_SWAP_GUARDS.filter((guard) => guard !== 'none');
  const otherNetworksPass = settings.SIM_SWAP_OTHER_NETWORKS_PASS?.filter((asker) => asker !== 'none') ?? [];
  return [
    provide(simSwapCheck, url ? camara({ url, token, client }, wire) : undefined),
    provide(simSwapTerms, { hours: settings.SIM_SWAP_HOURS, guards, otherNetworksPass }),
  ];
}
