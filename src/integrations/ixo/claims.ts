import { sql } from 'kysely';
import { CID } from 'multiformats/cid';
import * as raw from 'multiformats/codecs/raw';
import { sha256 } from 'multiformats/hashes/sha2';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { sms } from '../sms/sms.js';
import type { ClaimStatus } from './chain/types.js';
import type { Credential } from './credential.js';
import { prepareCredential, signAs } from './credentials.js';
import { canRegister, fillVault, putOnChain } from './identity-steps.js';
import { type IxoConfig, ixoConfig, network } from './network.js';
import { openDocument, personOf, sealDocument } from './person.js';
import { present, queueStep, type Step, step } from './step.js';
import { type IxoDatabase, tables } from './tables.js';
import { signingKeyOf } from './wallet.js';

/** A claim that a caller has made, and how far it has come. */
export interface Claim {
  /** The CID of the signed claim. */
  readonly id: string;
  readonly type: string;
  /** `local` until the chain has it. */
  readonly status: 'local' | ClaimStatus;
}

/** The input of `submitClaim`. */
export interface NewClaim {
  /** Letters and digits, such as `Activity`. */
  readonly type: string;
  readonly answers: Readonly<Record<string, unknown>>;
  /** `IXO_COLLECTION_ID` unless set. */
  readonly collectionId?: string;
}

/** The SMS for a claim that has been approved or rejected. */
export type ClaimSms = (claim: Claim, language: string) => string | undefined;

export const claimSms: Dependency<ClaimSms> = dependency(
  'claimSms',
  () =>
    ({ status }) =>
      `Your claim was ${status}.`,
);

// A dispute may yet change a rejection, but only by a new claim.
const FINAL: readonly ClaimStatus[] = ['approved', 'rejected', 'invalidated'];

interface Stored {
  readonly phone: string;
  readonly key: string;
  readonly type: string;
  readonly language: string;
  readonly collectionId?: string | null;
  readonly document: object;
  readonly restored?: boolean;
}

export async function saveClaim(
  use: Use,
  transaction: IxoDatabase,
  { document, collectionId, ...row }: Stored,
): Promise<boolean> {
  const id = CID.createV1(raw.code, await sha256.digest(Buffer.from(JSON.stringify(document)))).toString();
  const inserted = await transaction
    .insertInto('starhash_claim')
    .values({ ...row, id, collection_id: collectionId, sealed_document: sealDocument(use, row.phone, document) })
    .onConflict((conflict) => conflict.doNothing())
    .returning('id')
    .executeTakeFirst();
  if (!inserted) return false;
  await queueStep(use, fillVault, row.phone, transaction);
  await queueStep(use, collectionId ? submitToOwn : submit, id, transaction);
  return true;
}

/** Signs a claim with the person's own key and stores it. A second call with the same key gives the first one. */
export async function makeClaim(
  use: Use,
  by: Pick<Stored, 'phone' | 'key' | 'language'>,
  { type, answers, collectionId }: NewClaim,
): Promise<Claim> {
  const { did, keys } = await personOf(use, by.phone);
  const document = await signAs(use, did, signingKeyOf(keys.credentialMnemonic), {
    type,
    subject: { ...answers, id: did },
  });
  const db = tables(use);
  await db.transaction().execute((transaction) => saveClaim(use, transaction, { ...by, type, collectionId, document }));
  return db
    .selectFrom('starhash_claim')
    .select(['id', 'type', 'status'])
    .where('phone', '=', by.phone)
    .where('key', '=', by.key)
    .executeTakeFirstOrThrow();
}

const rowOf = (use: Use, id: string) =>
  tables(use).selectFrom('starhash_claim').selectAll().where('id', '=', id).executeTakeFirstOrThrow();

async function putClaimOnChain(id: string, use: Use): Promise<void> {
  const { phone, collection_id } = await rowOf(use, id);
  const { did, account, onChain } = await personOf(use, phone);
  // Nobody could check the claim's signature without the DID document.
  if (!onChain) await putOnChain(phone, use);
  const { chain, gateway } = await use(network);
  const collectionId = collection_id ?? present(use(ixoConfig).collectionId);
  await present(chain).ensureClaim(present(gateway), {
    collectionId,
    claimId: id,
    agentDid: did,
    agentAddress: account.address,
  });
  await tables(use)
    .updateTable('starhash_claim')
    .set({ status: 'pending', check_at: new Date() })
    .where('id', '=', id)
    .where('status', '=', 'local')
    .execute();
}

const canSubmit = (config: IxoConfig): unknown => canRegister(config) && config.mnemonic;

export const submit: Step = step('ixo.claim', (config) => canSubmit(config) && config.collectionId, putClaimOnChain);
/** A claim that names its own collection does not wait for the default one. */
export const submitToOwn: Step = step('ixo.claimInCollection', canSubmit, putClaimOnChain);

export const follow: Step = {
  ...step(
    'ixo.follow',
    (config) => config.chain,
    async (id, use) => {
      const row = await rowOf(use, id);
      const { phone, type, language } = row;
      const status = await present((await use(network)).chain).claimStatus(id);
      if (!status || (status === row.status && !row.restored)) return;
      const subject = {
        claim: id,
        claimType: type,
        answers: { ...openDocument<Credential>(use, row).credentialSubject, id: undefined },
      };
      const saveCredential =
        status === 'approved' ? await prepareCredential(use, phone, id, { type: 'ApprovedClaim', subject }) : undefined;
      await tables(use)
        .transaction()
        .execute(async (transaction) => {
          const changed = await transaction
            .updateTable('starhash_claim')
            .set({ status, restored: false, ...(FINAL.includes(status) && { check_at: null }) })
            .where('id', '=', id)
            .where('status', '=', row.status)
            .returning('id')
            .executeTakeFirst();
          // After a restore the person has been told of a credential that is there already, or of an earlier rejection.
          const isNews =
            changed && (saveCredential ? await saveCredential(transaction) : status === 'rejected' && !row.restored);
          const text = isNews && use(claimSms)({ id, type, status }, language);
          if (text) await use(sms).send(phone, text, { transaction });
        });
    },
  ),
  // The next look is due soon enough.
  retries: 2,
};

/** Queues a look at each claim that is due one. The older a claim, the longer until the next: up to an hour. */
export async function followDueClaims(use: Use): Promise<void> {
  await tables(use)
    .transaction()
    .execute(async (transaction) => {
      const due = transaction
        .selectFrom('starhash_claim')
        .select('id')
        .where('check_at', '<=', new Date())
        .limit(200)
        .forUpdate()
        .skipLocked();
      const check_at = sql<Date>`now() + least((now() - created_at) / 10, interval '1 hour')`;
      const rows = await transaction
        .updateTable('starhash_claim')
        .set({ check_at })
        .where('id', 'in', due)
        .returning('id')
        .execute();
      for (const { id } of rows) await queueStep(use, follow, id, transaction);
    });
}

/** Newest first. */
export function claimsOf(use: Use, phone: string): Promise<Claim[]> {
  return tables(use)
    .selectFrom('starhash_claim')
    .select(['id', 'type', 'status'])
    .where('phone', '=', phone)
    .orderBy('created_at', 'desc')
    .execute();
}
