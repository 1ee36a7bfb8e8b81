import { type Delivery, database } from '../../db/schema.js';
import { maskNumbers } from '../../engine/log.js';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, log } from '../../engine/services/standard.js';

export interface DeliveryReport {
  /** The id that the provider gave the message. */
  readonly id: string;
  readonly delivery: Delivery;
  readonly detail: string;
}

const LONGEST_DETAIL = 200;

/**
 * Reports are kept by the provider's id, since one may come before that id has been stored with its message. They come
 * in any order, so a final one is never replaced.
 */
export async function recordDelivery(use: Use, { id, delivery, detail: given }: DeliveryReport): Promise<void> {
  const detail = maskNumbers(given.replace(/\p{C}+/gu, ' ')).slice(0, LONGEST_DETAIL);
  const changed = await use(database)
    .insertInto('starhash_sms_report')
    .values({ app: use(appPrefix), provider_id: id, delivery, detail })
    .onConflict((conflict) =>
      conflict
        .columns(['app', 'provider_id'])
        .doUpdateSet({ delivery, detail })
        .where('starhash_sms_report.delivery', '=', 'pending'),
    )
    .returning('delivery')
    .executeTakeFirst();
  if (changed?.delivery === 'failed') use(log).warn({ providerId: id, detail }, 'an SMS was not delivered');
}
