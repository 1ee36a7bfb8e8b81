import { createHash } from 'node:crypto';
import { DirectSecp256k1Wallet, encodePubkey, makeAuthInfoBytes, makeSignDoc } from '@cosmjs/proto-signing';
import { accountFromAny } from '@cosmjs/stargate';
import { TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx.js';
import type { Any } from 'cosmjs-types/google/protobuf/any.js';
import { queries } from './codecs.js';
import type { Lease, Leases } from './leases.js';
import { poll } from './poll.js';
import { isOutOfSequence, refusal } from './refusal.js';
import type { Rpc } from './rpc.js';
import { type ChainAccount, ChainError } from './types.js';

export const DENOM = 'uixo';
const GAS_PRICE = 0.025;
/** State may change between the simulation and the block. */
const GAS_MARGIN = 1.4;
const INCLUSION_MS = 60_000;

export interface Draft {
  readonly messages: Any[];
  readonly memo?: string;
  readonly feeGranter?: string;
}

export interface Signed {
  readonly bytes: Uint8Array;
  readonly hash: string;
}

/** The right to send an account's next transaction. */
export interface Turn {
  readonly sequence: bigint;
  readonly publicKey: Uint8Array;
  /** Simulates first, so a transaction that would fail costs no fee. */
  sign(draft: Draft): Promise<Signed>;
  /** Resolves once the transaction has succeeded in a block. */
  send(signed: Signed): Promise<void>;
}

export class Signer {
  constructor(
    private readonly rpc: Rpc,
    private readonly leases: Leases,
  ) {}

  /**
   * Runs `work` when nobody else is signing for the account. If an earlier transaction turns out to be still on its
   * way, `work` runs again, so it must begin by asking whether it is still needed.
   */
  async inTurn<Result>(account: ChainAccount, work: (turn: Turn) => Promise<Result>): Promise<Result> {
    const wallet = await openWallet(account);
    return this.leases.hold(account.address, async (lease) => {
      const done = await poll(INCLUSION_MS, async () => {
        try {
          return { result: await work(await this.#turn(wallet, lease)) };
        } catch (error) {
          if (isOutOfSequence(error)) return undefined;
          throw error;
        }
      });
      if (!done) throw new ChainError(`An earlier transaction from ${account.address} is still waiting for a block.`);
      return done.result;
    });
  }

  async #turn({ keys, address, publicKey }: Wallet, lease: Lease): Promise<Turn> {
    const found = (await this.rpc.query(queries.account, { address }))?.account;
    if (!found) throw new ChainError(`${address} has no account on the chain yet. It needs funds or a fee grant.`);
    const { accountNumber, sequence } = accountFromAny(found);
    const pubkey = encodePubkey({
      type: 'tendermint/PubKeySecp256k1',
      value: Buffer.from(publicKey).toString('base64'),
    });
    return {
      sequence: BigInt(sequence),
      publicKey,
      sign: async ({ messages, memo, feeGranter }) => {
        const bodyBytes = TxBody.encode(TxBody.fromPartial({ messages, memo })).finish();
        const authInfo = (gas: number): Uint8Array => {
          const fee = [{ denom: DENOM, amount: String(Math.ceil(gas * GAS_PRICE)) }];
          return makeAuthInfoBytes([{ pubkey, sequence }], fee, gas, feeGranter, undefined);
        };
        // With a token fee, so that the gas for paying one is counted.
        const txBytes = TxRaw.encode({
          bodyBytes,
          authInfoBytes: authInfo(1),
          signatures: [new Uint8Array()],
        }).finish();
        const authInfoBytes = authInfo(Math.ceil((await this.rpc.simulate(txBytes)) * GAS_MARGIN));
        const document = makeSignDoc(bodyBytes, authInfoBytes, await this.rpc.chainId(), accountNumber);
        const signatures = [Buffer.from((await keys.signDirect(address, document)).signature.signature, 'base64')];
        const bytes = TxRaw.encode({ bodyBytes, authInfoBytes, signatures }).finish();
        return { bytes, hash: createHash('sha256').update(bytes).digest('hex').toUpperCase() };
      },
      send: async ({ bytes, hash }) => {
        await lease.confirm();
        await this.rpc.broadcast(bytes);
        const included = await poll(INCLUSION_MS, () => this.rpc.byHash(hash));
        if (!included) throw new ChainError(`The transaction ${hash} is not in a block yet.`);
        if (included.tx_result.code !== 0) throw refusal(included.tx_result.log);
      },
    };
  }
}

interface Wallet {
  readonly keys: DirectSecp256k1Wallet;
  readonly address: string;
  readonly publicKey: Uint8Array;
}

async function openWallet({ address, privateKey }: ChainAccount): Promise<Wallet> {
  const keys = await DirectSecp256k1Wallet.fromKey(privateKey, 'ixo').catch(() => undefined);
  const [derived] = (await keys?.getAccounts()) ?? [];
  if (!keys || derived?.address !== address) throw new ChainError(`The key given for ${address} is not its key.`, true);
  return { keys, address, publicKey: derived.pubkey };
}
