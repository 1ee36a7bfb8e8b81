import { settings } from 'starhash';
import { openApi } from 'starhash/openapi';
import { DEMO_KEY, ownUrl } from './demo.js';
import type { AirtimeApi } from './provider-types.js';

export type Bundle = AirtimeApi['listBundles']['payload'][number];

/** `API_AIRTIME_URL` and `API_AIRTIME_API_KEY` point it at another provider. */
export const provider = await openApi<AirtimeApi>('airtime', new URL('provider.yaml', import.meta.url), {
  url: (use) => `${ownUrl(use(settings))}/demo/airtime`,
  apiKey: DEMO_KEY,
});

export const listBundles = provider.operation('listBundles', { cache: { ttlMs: 60_000, key: () => 'everyone' } });

export const createOrder = provider.operation('createOrder', { idempotent: true });
