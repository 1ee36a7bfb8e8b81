import type { CallerData } from 'starhash';
import { members } from './account/members.js';
import { airtimeTables } from './airtime/tables.js';

/** The app's own part of an export or an erase. */
export const callerData: CallerData = {
  export: async (phone, { use }) => ({
    member: await use(members).selectFrom('member').select(['name', 'created_at']).where('phone', '=', phone).execute(),
    orders: await use(airtimeTables).selectFrom('airtime_order').selectAll().where('phone', '=', phone).execute(),
  }),

  async erase(phone, { use }) {
    await use(airtimeTables).deleteFrom('airtime_order').where('phone', '=', phone).execute();
    await use(airtimeTables).deleteFrom('demo_charge').where('phone', '=', phone).execute();
    const member = await use(members)
      .updateTable('member')
      .set({ name: '-' })
      .where('phone', '=', phone)
      .returning('phone')
      .executeTakeFirst();
    return member
      ? [
          {
            what: 'The account, with no name',
            why: 'Without it, anyone with this number could set a new PIN for the wallet.',
          },
        ]
      : [];
  },
};
