import type { LanguageChoices } from '../engine/language/set-language.js';
import type { Database } from './schema.js';

export function storedLanguageChoices(db: Database): LanguageChoices {
  return {
    get: async (phone) =>
      (await db.selectFrom('starhash_language').select('language').where('phone', '=', phone).executeTakeFirst())
        ?.language,
    async set(phone, language) {
      await db
        .insertInto('starhash_language')
        .values({ phone, language })
        .onConflict((conflict) => conflict.column('phone').doUpdateSet({ language }))
        .execute();
    },
  };
}
