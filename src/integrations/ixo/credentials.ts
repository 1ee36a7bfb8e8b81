import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { moduleBeside, sideThreads } from '../../engine/services/side-threads.js';
import { clock, keyring } from '../../engine/services/standard.js';
import { type Credential, didKeyOf, keyOfDidKey, type Statement, type Verification } from './credential.js';
import { fillVault } from './identity-steps.js';
import { openDocument, personOf, sealDocument } from './person.js';
import { queueStep } from './step.js';
import { type IxoDatabase, tables } from './tables.js';
import { newMnemonic, type SigningKey, signingKeyOf } from './wallet.js';

/** Issues, keeps and checks verifiable credentials. */
export interface Credentials {
  /** Signs a credential about a person, and keeps it for them. A second call with the same key gives the first one. */
  issue(phone: string, key: string, statement: Statement): Promise<Credential>;
  of(phone: string): Promise<Credential[]>;
  /** It knows any `did:key`, and the `did:ixo` of this server's people. */
  verify(credential: object): Promise<Verification>;
  /** The DID that this server signs with. */
  issuer(): Promise<string>;
}

const PROOFS = moduleBeside(import.meta.url, 'proofs');
const ISSUER = 'default';

/** Made on first use. It is a `did:key`, so that anyone can verify its credentials without a chain. */
async function issuerKey(use: Use): Promise<SigningKey> {
  const [db, keys, owner] = [tables(use), use(keyring), `issuer ${ISSUER}`];
  const row = await db.selectFrom('starhash_issuer').selectAll().where('name', '=', ISSUER).executeTakeFirst();
  if (row) return signingKeyOf(keys.open(row.sealed_mnemonic, owner));
  await db
    .insertInto('starhash_issuer')
    .values({ name: ISSUER, sealed_mnemonic: keys.seal(newMnemonic(), owner) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return issuerKey(use);
}

export async function signAs(use: Use, did: string, key: SigningKey, statement: Statement): Promise<Credential> {
  if (!/^[a-z][a-z\d]*$/i.test(statement.type))
    throw new Error(`The type "${statement.type}" must be letters and digits.`);
  return use(sideThreads).call(PROOFS, 'sign', did, key, JSON.parse(JSON.stringify(statement)), use(clock)());
}

/** Signs it now, and gives a function that saves it. That resolves with false if the key was used before. */
export async function prepareCredential(
  use: Use,
  phone: string,
  key: string,
  { type, subject }: Statement,
): Promise<(transaction: IxoDatabase) => Promise<boolean>> {
  const [{ did }, signer] = await Promise.all([personOf(use, phone), issuerKey(use)]);
  const credential = await signAs(use, didKeyOf(signer.publicKey), signer, { type, subject: { ...subject, id: did } });
  return async (transaction) => {
    const inserted = await transaction
      .insertInto('starhash_credential')
      .values({ phone, key, type, sealed_document: sealDocument(use, phone, credential) })
      .onConflict((conflict) => conflict.doNothing())
      .returning('key')
      .executeTakeFirst();
    if (inserted) await queueStep(use, fillVault, phone, transaction);
    return inserted !== undefined;
  };
}

/**
 * The app's verifiable credentials, for a service or a job of your own.
 *
 * @example
 * const held = await use(credentials).of(caller.phone);
 */
export const credentials: Dependency<Credentials> = dependency('credentials', (use) => {
  const db = tables(use);
  const held = (phone: string) => db.selectFrom('starhash_credential').selectAll().where('phone', '=', phone);
  async function keyOf(did: string): Promise<Uint8Array | undefined> {
    const [, address] = /^did:ixo:(\w+)$/.exec(did) ?? [];
    if (!address) return keyOfDidKey(did);
    const row = await db
      .selectFrom('starhash_identity')
      .select('phone')
      .where('address', '=', address)
      .executeTakeFirst();
    return row && signingKeyOf((await personOf(use, row.phone)).keys.credentialMnemonic).publicKey;
  }
  return {
    async issue(phone, key, statement) {
      await db.transaction().execute(await prepareCredential(use, phone, key, statement));
      return openDocument(use, await held(phone).where('key', '=', key).executeTakeFirstOrThrow());
    },
    of: async (phone) =>
      (await held(phone).orderBy('created_at').execute()).map((row) => openDocument<Credential>(use, row)),
    verify: async (credential) => (await import('./proofs.js')).verify(credential, keyOf),
    issuer: async () => didKeyOf((await issuerKey(use)).publicKey),
  };
});
