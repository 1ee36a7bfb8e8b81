import { sql } from 'kysely';
import { type Delivery, database } from '../../db/schema.js';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, keyring } from '../../engine/services/standard.js';

export interface SmsRecord {
  readonly id: string;
  readonly to: string;
  readonly status: string;
  readonly detail: string | null;
  /** What the provider has reported since it took the message. */
  readonly delivery: Delivery | null;
  readonly deliveryDetail: string | null;
  /** Only of a message in the outbox. One that was meant to be sent may hold a one-time code. */
  readonly text?: string;
  readonly createdAt: Date;
}

export interface SmsFilter {
  readonly to?: string;
  readonly delivery?: Delivery;
  readonly limit: number;
  /** With the text of every message. */
  readonly isForOwner?: boolean;
}

/** A long message has an id for each part. It has failed if one part has, and is delivered only when all are. */
const reportOf = (app: string) => sql`
  select case when bool_or(delivery = 'failed') then 'failed'
      when count(*) filter (where delivery = 'delivered') = cardinality(string_to_array(sms.detail, ',')) then 'delivered'
      when count(*) > 0 then 'pending' end as delivery,
    (array_agg(detail order by delivery = 'failed' desc, delivery = 'pending' desc))[1] as detail
  from starhash_sms_report where app = ${app} and provider_id = any(string_to_array(sms.detail, ','))`;

/** An app's messages, newest first. The first release named no app, so its messages are those whose key the app has. */
export async function listSms(use: Use, { to, delivery, limit, isForOwner }: SmsFilter): Promise<SmsRecord[]> {
  const [app, keys] = [use(appPrefix), use(keyring)];
  const rows = await use(database)
    .selectFrom('starhash_sms as sms')
    .leftJoinLateral(sql<{ delivery: Delivery | null; detail: string }>`(${reportOf(app)})`.as('report'), (join) =>
      join.onTrue(),
    )
    .selectAll('sms')
    .select(['report.delivery', 'report.detail as deliveryDetail'])
    .where(sql<boolean>`coalesce(sms.app = ${app}, split_part(sealed_text, '.', 2) = any(${keys.ids}))`)
    .$if(to !== undefined, (query) => query.where('phone', '=', to ?? ''))
    .$if(delivery !== undefined, (query) => query.where('report.delivery', '=', delivery ?? 'failed'))
    .orderBy('id', 'desc')
    .limit(limit)
    .execute();
  return rows.map(({ id, phone, status, detail, delivery, deliveryDetail, sealed_text, created_at }) => ({
    id,
    to: phone,
    status,
    detail,
    delivery,
    deliveryDetail,
    text: status === 'outbox' || isForOwner ? keys.open(sealed_text, `sms ${phone}`) : undefined,
    createdAt: created_at,
  }));
}
