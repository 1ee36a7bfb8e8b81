import { messages, queries } from './codecs.js';
import type { Rpc } from './rpc.js';
import type { Signer } from './signer.js';
import { type Chain, type ChainAccount, ChainError, type ClaimStatus } from './types.js';

/** By their number on the chain. */
const STATUSES: readonly ClaimStatus[] = ['pending', 'approved', 'rejected', 'disputed', 'invalidated', 'flagged'];

type Claim = Parameters<Chain['ensureClaim']>[1];

export async function ensureClaim(rpc: Rpc, signer: Signer, submitter: ChainAccount, claim: Claim): Promise<void> {
  if (await isSubmitted(rpc, claim)) return;
  const collection = (await rpc.query(queries.collection, { id: claim.collectionId }))?.collection;
  if (!collection) throw new ChainError(`The chain has no claim collection "${claim.collectionId}".`, true);
  const submit = messages.submitClaim({ ...claim, adminAddress: collection.admin });
  await signer.inTurn(submitter, async (turn) => {
    if (await isSubmitted(rpc, claim)) return;
    await turn.send(await turn.sign({ messages: [messages.exec({ grantee: submitter.address, msgs: [submit] })] }));
  });
}

export async function claimStatus(rpc: Rpc, claimId: string): Promise<ClaimStatus | undefined> {
  const claim = (await rpc.query(queries.claim, { id: claimId }))?.claim;
  if (!claim) return undefined;
  const number = claim.evaluation?.status ?? 0;
  const status = STATUSES[number];
  if (!status) throw new ChainError(`The claim ${claimId} has the status ${number}, which this release does not know.`);
  return status;
}

async function isSubmitted(rpc: Rpc, { claimId, collectionId, agentAddress }: Claim): Promise<boolean> {
  if (!claimId.trim()) throw new ChainError('A claim needs an id.', true);
  const found = (await rpc.query(queries.claim, { id: claimId }))?.claim;
  // Ids are unique across the chain, and anyone can take one.
  if (found && (found.collectionId !== collectionId || found.agentAddress !== agentAddress))
    throw new ChainError(
      `The claim id ${claimId} is taken, by ${found.agentAddress} in the collection ${found.collectionId}.`,
      true,
    );
  return found !== undefined;
}
