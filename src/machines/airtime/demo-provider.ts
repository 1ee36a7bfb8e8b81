import { ApiError, type ApiRequest, serveApi, tokenAuth } from 'starhash/openapi';
import { DEMO_KEY, isDemoOn } from './demo.js';
import { airtimeTables } from './tables.js';

const BUNDLES = [
  { id: 'small', name: '50 minutes', price: 5 },
  { id: 'medium', name: '120 minutes', price: 10 },
  { id: 'large', name: '300 minutes', price: 20 },
];

type NewOrder = ApiRequest<{ 'Idempotency-Key'?: string }, { phone: string; bundleId: string }>;

/** Stands where a real provider's API would be. Delete it once you have one. */
export const demoProvider = serveApi({
  document: new URL('provider.yaml', import.meta.url),
  basePath: '/demo/airtime',
  when: isDemoOn,
  auth: [tokenAuth({ header: 'x-api-key', token: DEMO_KEY })],
  handlers: {
    listBundles: () => BUNDLES,
    async createOrder({ params, body: { phone, bundleId }, use }: NewOrder) {
      const bundle = BUNDLES.find(({ id }) => id === bundleId);
      if (!bundle) throw new ApiError(404, 'bundle_not_found', 'There is no such bundle.');
      await use(airtimeTables)
        .insertInto('demo_charge')
        .values({ key: params['Idempotency-Key'] ?? crypto.randomUUID(), phone, price: bundle.price })
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    },
  },
});
