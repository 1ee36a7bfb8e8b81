import { settings, write } from 'starhash';
import { openApi } from 'starhash/openapi';
import { DEMO_KEY, ownUrl } from './demo.js';
import type { AirtimeApi } from './provider-types.js';
import { airtimeTables } from './tables.js';

export type Bundle = AirtimeApi['listBundles']['payload'][number];

/** `API_AIRTIME_URL` and `API_AIRTIME_API_KEY` point it at another provider. */
export const provider = await openApi<AirtimeApi>('airtime', new URL('provider.yaml', import.meta.url), {
  url: (use) => `${ownUrl(use(settings))}/demo/airtime`,
  apiKey: DEMO_KEY,
});

export const listBundles = provider.operation('listBundles', { cache: { ttlMs: 60_000, key: () => 'everyone' } });

export const orderAirtime = write(
  'orderAirtime',
  async (bundle: Bundle, call) => {
    const { use, caller, language, idempotencyKey: reference } = call;
    // Stored first, since the callback may come before the provider's reply does.
    await use(airtimeTables)
      .insertInto('airtime_order')
      .values({ reference, phone: caller.phone, bundle: bundle.name, language })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    await provider.send('createOrder', { body: { reference, phone: caller.phone, bundleId: bundle.id } }, call);
  },
  { idempotent: true },
);
