import { database, dependency, pins, read, type Secret, write } from 'starhash';
import type { MemberTables } from './members-table.js';

const members = dependency('members', (use) => use(database).withTables<MemberTables>());

export const findMember = read(
  'findMember',
  (_, { use, caller }) =>
    use(members).selectFrom('member').select('name').where('phone', '=', caller.phone).executeTakeFirst(),
  { samples: [undefined, { name: 'Ama' }, { name: 'Nana Akosua Owusu-Ansah Boatemaa Frimpon' }] },
);

export const createMember = write(
  'createMember',
  async ({ name, pin }: { name: string; pin: Secret }, { use, caller: { phone }, reveal, idempotencyKey }) => {
    const preparedPin = await use(pins).prepare(phone, reveal(pin));
    return use(members)
      .transaction()
      .execute(async (transaction): Promise<'created' | 'taken'> => {
        const inserted = await transaction
          .insertInto('member')
          .values({ phone, name, created_by: idempotencyKey })
          .onConflict((conflict) => conflict.doNothing())
          .returning('phone')
          .executeTakeFirst();
        if (inserted) await preparedPin.save(transaction);
        const row = await transaction
          .selectFrom('member')
          .select('created_by')
          .where('phone', '=', phone)
          .executeTakeFirst();
        return row?.created_by === idempotencyKey ? 'created' : 'taken';
      });
  },
  { idempotent: true, samples: ['created', 'taken'] },
);

export const changePin = write('changePin', (pin: Secret, { use, caller, reveal }) =>
  use(pins).set(caller.phone, reveal(pin)),
);
