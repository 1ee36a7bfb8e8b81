import type { Database } from '../../../db/schema.js';
import { httpClient, type Send } from '../../http/send.js';
import { bindTo } from './binding.js';
import { claimStatus, ensureClaim } from './claims.js';
import { queries } from './codecs.js';
import { ensureDid } from './dids.js';
import { FeeGrants } from './fee-grants.js';
import { Leases } from './leases.js';
import { Payments } from './payments.js';
import { Rpc } from './rpc.js';
import { DENOM, Signer } from './signer.js';
import { type Chain, ChainError } from './types.js';

export interface ChainOptions {
  readonly rpcUrl: string;
  /** If given, a node on any other chain is refused. */
  readonly chainId?: string;
  readonly db: Database;
}

/** Connects on first use. */
export function openChain({ rpcUrl, chainId, db }: ChainOptions): Chain {
  const closing = new AbortController();
  const http = httpClient();
  const send: Send = async (request) => {
    closing.signal.throwIfAborted();
    return http.send(request);
  };
  const rpc = new Rpc(send, rpcUrl, chainId, (found) => bindTo(db, found));
  const leases = new Leases(db, closing.signal);
  const signer = new Signer(rpc, leases);
  const grants = new FeeGrants(rpc, signer, leases, send);
  const payments = new Payments(db, rpc, signer);
  return {
    balance: async (address) => (await rpc.query(queries.balance, { address, denom: DENOM }))?.balance?.amount || '0',
    ensureFeeGrant: (grantee, from) => grants.ensure(grantee, from),
    ensureDid: (owner, options) => ensureDid(rpc, signer, owner, options),
    ensureClaim: (submitter, claim) => ensureClaim(rpc, signer, submitter, claim),
    claimStatus: (claimId) => claimStatus(rpc, claimId),
    payOnce: (from, payment) => payments.payOnce(from, payment),
    async close() {
      if (closing.signal.aborted) return;
      closing.abort(new ChainError('The connection to the chain has been closed.'));
      await http.close();
      await leases.released();
    },
  };
}
