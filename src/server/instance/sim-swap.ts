import { sharedTokens } from '../../db/shared-tokens.js';
import { type Provider, provide } from '../../engine/services/container.js';
import type { Use } from '../../engine/services/dependency.js';
import type { Wire } from '../../integrations/http/json-call.js';
import { http } from '../../integrations/http/send.js';
import { camara } from '../../integrations/sim-swap/camara.js';
import { simSwapCheck, simSwapTerms } from '../../integrations/sim-swap/sim-swap.js';
import type { Settings } from '../settings/settings.js';

export function simSwapProviders(settings: Settings, use: Use): Provider[] {
  const { CAMARA_SIM_SWAP_URL: url, CAMARA_TOKEN: token, CAMARA_TOKEN_URL: tokenUrl, CAMARA_SCOPE: scope } = settings;
  const { CAMARA_CLIENT_ID: id, CAMARA_CLIENT_SECRET: secret } = settings;
  const client = tokenUrl && id && secret ? { tokenUrl, id, secret, scope } : undefined;
  const wire: Wire = { send: (request) => use(http).send(request), tokens: (request) => use(sharedTokens)(request) };
  const guards = settings.SIM_SWAP_GUARDS.filter((guard) => guard !== 'none');
  return [
    provide(simSwapCheck, url ? camara({ url, token, client }, wire) : undefined),
    provide(simSwapTerms, { hours: settings.SIM_SWAP_HOURS, guards }),
  ];
}
