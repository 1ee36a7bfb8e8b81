import { sms } from 'starhash';
import { ApiError, type ApiRequest, serveApi, tokenAuth } from 'starhash/openapi';
import { t } from '../locales/index.js';
import { DEMO_KEY, isDemoOn } from './demo.js';
import { airtimeTables } from './tables.js';

export const airtimeCallbacks = serveApi({
  document: new URL('callbacks.yaml', import.meta.url),
  basePath: '/callbacks/airtime',
  when: isDemoOn,
  auth: [tokenAuth({ header: 'x-api-key', token: DEMO_KEY })],
  audit: true,
  handlers: {
    orderCompleted: ({ params: { reference }, use }: ApiRequest<{ reference: string }>) =>
      use(airtimeTables)
        .transaction()
        .execute(async (transaction) => {
          const order = await transaction
            .selectFrom('airtime_order')
            .selectAll()
            .where('reference', '=', reference)
            .forUpdate()
            .executeTakeFirst();
          if (!order) throw new ApiError(404, 'order_not_found', 'There is no such order.');
          // Providers repeat their callbacks.
          if (order.completed) return;
          await transaction
            .updateTable('airtime_order')
            .set({ completed: true })
            .where('reference', '=', reference)
            .execute();
          await use(sms).send(order.phone, t.format(order.language, 'airtimeCompleted', order), { transaction });
        }),
  },
});
