import { base58 } from '@scure/base';
import { messages, queries, type Verification } from './codecs.js';
import type { Rpc } from './rpc.js';
import type { Signer } from './signer.js';
import { type ChainAccount, ChainError } from './types.js';

export async function ensureDid(
  rpc: Rpc,
  signer: Signer,
  owner: ChainAccount,
  { feeGranter, assertionKey }: { feeGranter: string; assertionKey: Uint8Array },
): Promise<void> {
  if (assertionKey.length !== 32)
    throw new ChainError(`An Ed25519 public key has 32 bytes, not ${assertionKey.length}.`, true);
  const { address } = owner;
  const id = `did:ixo:${address}`;
  const publicKeyBase58 = base58.encode(assertionKey);
  const method = {
    id: `${id}#${publicKeyBase58}`,
    type: 'Ed25519VerificationKey2018',
    controller: id,
    publicKeyBase58,
  };
  const verification: Verification = { relationships: ['authentication', 'assertionMethod'], method, context: [] };

  await signer.inTurn(owner, async (turn) => {
    const document = (await rpc.query(queries.did, { id }))?.iidDocument;
    if (document?.assertionMethod.includes(method.id)) return;
    const verifications = [...customary(id, address, turn.publicKey), verification];
    const message = document
      ? messages.addVerification({ id, verification, signer: address })
      : messages.createDid({ id, controllers: [id], verifications, signer: address });
    await turn.send(await turn.sign({ messages: [message], feeGranter }));
  });
}

/** The wallet's key in each of the forms that IXO's own clients look for. */
function customary(did: string, address: string, publicKey: Uint8Array): Verification[] {
  const type = 'EcdsaSecp256k1VerificationKey2019';
  const publicKeyBase58 = base58.encode(publicKey);
  const hex = Buffer.from(publicKey).toString('hex');
  return [
    { id: did, type, publicKeyBase58 },
    { id: `${did}#${publicKeyBase58}`, type, publicKeyBase58 },
    { id: `${did}#${hex}`, type, publicKeyMultibase: `F${hex}` },
    { id: `${did}#${address}`, type: 'CosmosAccountAddress', blockchainAccountID: address },
  ].map((method) => ({ relationships: ['authentication'], method: { ...method, controller: did }, context: [] }));
}
