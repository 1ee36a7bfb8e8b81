import {
  database,
  dependency,
  job,
  jobs,
  type PinVerdict,
  pins,
  read,
  type Secret,
  transactionalWrite,
  write,
} from 'starhash';
import { credentials, identities } from 'starhash/ixo';
import type { MemberTables } from './members-table.js';

export const members = dependency('members', (use) => use(database).withTables<MemberTables>());

export const findMember = read(
  'findMember',
  (_, { use, caller }) =>
    use(members).selectFrom('member').select('name').where('phone', '=', caller.phone).executeTakeFirst(),
  { samples: [undefined, { name: 'Nana Akosua Owusu-Ansah Boatemaa Frimpon' }] },
);

export const issueMembership = job('issueMembership', ({ phone, name }: { phone: string; name: string }, { use }) =>
  use(credentials).issue(phone, 'membership', { type: 'Membership', subject: { name } }),
);

export const createMember = transactionalWrite(
  'createMember',
  async ({ name, pin }: { name: string; pin: Secret }, { use, transaction, caller, reveal, idempotencyKey }) => {
    const { phone } = caller;
    // Slow work comes before the first change, so that no row is locked meanwhile.
    const prepared = await Promise.all([
      use(pins).prepare(phone, reveal(pin)),
      use(identities).prepare(phone, { name }),
    ]);
    const inserted = await use(members)
      .insertInto('member')
      .values({ phone, name, created_by: idempotencyKey })
      .onConflict((conflict) => conflict.doNothing())
      .returning('phone')
      .executeTakeFirst();
    if (!inserted) return 'taken';
    for (const { save } of prepared) await save(transaction);
    await use(jobs).enqueue(issueMembership, { phone, name });
    await use(identities).pinChanged(phone, reveal(pin));
    return 'created';
  },
  { samples: ['created', 'taken'] },
);

// Secrets are never compared, so without `confirmRepeat: false` each new PIN would pass for the last one again.
export const changePin = write(
  'changePin',
  async (pin: Secret, { use, caller, reveal }) => {
    await use(pins).set(caller.phone, reveal(pin));
    await use(identities).pinChanged(caller.phone, reveal(pin));
  },
  { confirmRepeat: false },
);

export const resetPin = write(
  'resetPin',
  async ({ code, pin }: { code: Secret; pin: Secret }, { use, caller, reveal }): Promise<PinVerdict['status']> => {
    const { status } = await use(pins).reset(caller.phone, reveal(code), reveal(pin));
    if (status === 'right') await use(identities).pinChanged(caller.phone, reveal(pin));
    return status;
  },
  { confirmRepeat: false, samples: ['right', 'wrong', 'locked', 'unset'] },
);
