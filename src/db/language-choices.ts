import type { LanguageChoices } from '../engine/services/set-language.js';
import { batched } from './batched.js';
import type { Database } from './schema.js';

export function storedLanguageChoices(db: Database): LanguageChoices {
  return {
    // Every dial asks.
    get: batched(async (phones: string[]) => {
      const rows = await db
        .selectFrom('starhash_language')
        .select(['phone', 'language'])
        .where('phone', 'in', phones)
        .execute();
      const chosen = new Map(rows.map(({ phone, language }) => [phone, language]));
      return phones.map((phone) => chosen.get(phone));
    }),
    async set(phone, language) {
      await db
        .insertInto('starhash_language')
        .values({ phone, language })
        .onConflict((conflict) => conflict.column('phone').doUpdateSet({ language }))
        .execute();
    },
  };
}
