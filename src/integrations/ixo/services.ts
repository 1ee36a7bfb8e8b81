import { read, type Service, type WriteCall, write } from '../../engine/services/service.js';
import { type Claim, claimsOf, makeClaim, type NewClaim } from './claims.js';
import type { Statement } from './credential.js';
import { credentials } from './credentials.js';
import { type Identity, identities } from './identities.js';
import { network } from './network.js';
import type { Profile } from './person.js';
import { present } from './step.js';
import { tables } from './tables.js';
import { type Merchant, openVouchers, type Redemption, redeem, type Voucher } from './vouchers.js';

const ADDRESS = 'ixo1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq3ynttk';
const LOCAL: Identity = { did: `did:ixo:${ADDRESS}`, address: ADDRESS, onChain: false, hasVault: false };
const CLAIM: Claim = {
  id: 'bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku',
  type: 'Activity',
  status: 'local',
};

/** An identity with its claims and credentials, as `identityStatus` gives it. */
export interface IdentityStatus extends Identity {
  /** Newest first. */
  readonly claims: readonly Claim[];
  /** The types of the credentials held. */
  readonly credentials: readonly string[];
}

/**
 * Makes the caller a wallet and a DID, unless they have one. It waits for no network.
 *
 * @example
 * create: call(createIdentity, { save: 'identity', done: 'yours', failed: 'sorry' }),
 */
export const createIdentity: Service<Profile | undefined, Identity, WriteCall> = write(
  'createIdentity',
  async (profile, { use, caller: { phone } }) => {
    await tables(use)
      .transaction()
      .execute((await use(identities).prepare(phone, profile)).save);
    return present(await use(identities).find(phone));
  },
  { idempotent: true, samples: [LOCAL] },
);

/** The caller's identity, claims and credentials. It fails if the caller has no identity. */
export const identityStatus: Service<undefined, IdentityStatus> = read(
  'identityStatus',
  async (_, { use, caller: { phone } }): Promise<IdentityStatus> => {
    const identity = await use(identities).find(phone);
    if (!identity) throw new Error('This phone has no identity.');
    const held = await tables(use)
      .selectFrom('starhash_credential')
      .select('type')
      .where('phone', '=', phone)
      .execute();
    return { ...identity, claims: await claimsOf(use, phone), credentials: held.map(({ type }) => type) };
  },
  {
    samples: [
      { ...LOCAL, claims: [], credentials: [] },
      {
        ...LOCAL,
        onChain: true,
        hasVault: true,
        claims: [CLAIM, { ...CLAIM, status: 'approved' }],
        credentials: ['ApprovedClaim'],
      },
    ],
  },
);

/** The caller's balance in IXO, or null while their wallet is not on chain. */
export const walletBalance: Service<undefined, number | null> = read(
  'walletBalance',
  async (_, { use, caller }) => {
    const [identity, { chain }] = await Promise.all([use(identities).find(caller.phone), use(network)]);
    return identity?.onChain && chain ? Number(await chain.balance(identity.address)) / 1e6 : null;
  },
  { samples: [null, 123_456_789.123456] },
);

/** Issues the caller a credential, and hands back its id. */
export const issueCredential: Service<Statement, string, WriteCall> = write(
  'issueCredential',
  async (statement, { use, caller, idempotencyKey }) =>
    (await use(credentials).issue(caller.phone, idempotencyKey, statement)).id,
  { idempotent: true, samples: ['urn:uuid:00000000-0000-4000-8000-000000000000'] },
);

/**
 * Signs a claim as the caller and stores it. Jobs then take it to the vault and the chain.
 *
 * @example
 * submit: call(submitClaim, { input: ({ answers }) => ({ type: 'Activity', answers }), done: 'thanks' }),
 */
export const submitClaim: Service<NewClaim, Claim, WriteCall> = write(
  'submitClaim',
  (claim, { use, caller: { phone }, language, idempotencyKey: key }) => makeClaim(use, { phone, key, language }, claim),
  { idempotent: true, samples: [CLAIM] },
);

/** The caller's vouchers: up to 50 that are neither spent nor expired, the first to expire first. */
export const listVouchers: Service<undefined, Voucher[]> = read(
  'listVouchers',
  (_, { use, caller, now }) => openVouchers(use, caller.phone, now),
  {
    samples: [
      [],
      [
        {
          id: '00000000-0000-4000-8000-000000000000',
          title: 'The longest title of a voucher',
          amount: '5000000',
          denom: 'uixo',
          expiresAt: '2026-12-31T00:00:00.000Z',
        },
      ],
    ],
  },
);

/** The merchant who has this code, or null. */
export const findMerchant: Service<string, Merchant | null> = read(
  'findMerchant',
  async (code, { use }) =>
    (await tables(use)
      .selectFrom('starhash_merchant')
      .select(['code', 'name'])
      .where('code', '=', code)
      .executeTakeFirst()) ?? null,
  { samples: (code) => [{ code, name: 'The longest name of a merchant' }, null] },
);

/**
 * Spends one of the caller's vouchers at a merchant.
 *
 * @example
 * redeem: call(redeemVoucher, { input: ({ voucherId, merchantCode }) => ({ voucherId, merchantCode }), done: 'told' }),
 */
export const redeemVoucher: Service<{ voucherId: string; merchantCode: string }, Redemption, WriteCall> = write(
  'redeemVoucher',
  (wish, { use, caller: { phone }, now, idempotencyKey: key }) => redeem(use, { ...wish, phone, key, now }),
  // A voucher cannot be spent twice, and says so itself.
  { idempotent: true, confirmRepeat: false, samples: ['redeemed', 'spent', 'expired'] },
);
