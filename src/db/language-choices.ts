import type { LanguageChoices } from '../engine/services/set-language.js';
import { isInTransaction } from '../engine/services/transaction.js';
import { batched } from './batched.js';
import type { Database } from './schema.js';

export function storedLanguageChoices(db: Database): LanguageChoices {
  const readAll = async (phones: string[]): Promise<(string | undefined)[]> => {
    const rows = await db
      .selectFrom('starhash_language')
      .select(['phone', 'language'])
      .where('phone', 'in', phones)
      .execute();
    const chosen = new Map(rows.map(({ phone, language }) => [phone, language]));
    return phones.map((phone) => chosen.get(phone));
  };
  // Every dial asks.
  const readWithOthers = batched(readAll);
  return {
    // A batch would need a second connection, while a transaction may be holding the only one.
    get: (phone) => (isInTransaction() ? readAll([phone]).then(([language]) => language) : readWithOthers(phone)),
    async set(phone, language) {
      await db
        .insertInto('starhash_language')
        .values({ phone, language })
        .onConflict((conflict) => conflict.column('phone').doUpdateSet({ language }))
        .execute();
    },
  };
}
