import { z } from 'zod';
import type { Send } from '../../http/send.js';
import type { Query } from './codecs.js';
import { refusal } from './refusal.js';
import { ChainError } from './types.js';

const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 8 * 1024 * 1024;
const ALREADY_IN_MEMPOOL = /tx already exists in cache/;

const bytes = z.string().transform((text) => Buffer.from(text, 'base64'));
const outcome = z.object({ code: z.number(), log: z.string() });
const Envelope = z.union([
  z.object({ error: z.object({ message: z.string(), data: z.string().optional() }) }),
  z.object({ result: z.looseObject({}) }),
]);
const Status = z.object({
  node_info: z.object({ network: z.string(), other: z.object({ tx_index: z.string() }) }),
  sync_info: z.object({ catching_up: z.boolean() }),
});
const Answer = z.object({ response: outcome.extend({ value: bytes.nullish() }) });
const Simulation = z.object({ gas_info: z.object({ gas_used: z.coerce.number().positive() }) });
const Search = z.object({ txs: z.array(z.object({ hash: z.string(), tx: bytes, tx_result: outcome })) });

/** A transaction in a block, where it may have failed. */
export type Included = z.infer<typeof Search>['txs'][number];

/** A node's CometBFT JSON-RPC. */
export class Rpc {
  #chainId: Promise<string> | undefined;

  constructor(
    private readonly send: Send,
    private readonly url: string,
    private readonly expectedChainId: string | undefined,
    /** Rejects if a chain must not be used. */
    private readonly admit: (chainId: string) => Promise<void>,
  ) {}

  /** Asked once, and again after any failure, since another node may have taken the address. */
  chainId(): Promise<string> {
    this.#chainId ??= this.#identify().catch((error) => {
      this.#chainId = undefined;
      throw error;
    });
    return this.#chainId;
  }

  /** Undefined if the node says that there is no such record. */
  async query<Request, Response>(
    { path, encode, decode, missing }: Query<Request, Response>,
    request: Partial<Request>,
  ): Promise<Response | undefined> {
    const { code, log, value } = await this.#ask(path, encode(request));
    if (code === 0) return decode(value ?? new Uint8Array());
    if (missing?.test(log)) return undefined;
    throw refusal(log);
  }

  /** The gas that a transaction would use. Not through the tx service, which a node with gRPC off does not have. */
  async simulate(tx: Uint8Array): Promise<number> {
    const { code, log, value } = await this.#ask('/app/simulate', tx);
    if (code !== 0) throw refusal(log);
    const simulation = Simulation.safeParse(value && parseJson(value));
    if (!simulation.success) throw new ChainError('The node gave no gas estimate.');
    return simulation.data.gas_info.gas_used;
  }

  /** Resolves once the transaction is in the mempool. */
  async broadcast(tx: Uint8Array): Promise<void> {
    await this.chainId();
    try {
      const { code, log } = await this.#call('broadcast_tx_sync', { tx: Buffer.from(tx).toString('base64') }, outcome);
      if (code !== 0) throw refusal(log);
    } catch (error) {
      if (!(error instanceof ChainError && ALREADY_IN_MEMPOOL.test(error.message))) throw error;
    }
  }

  byHash(hash: string): Promise<Included | undefined> {
    return this.#search(`tx.hash='${hash}'`);
  }

  /** The transaction that used up one of an account's sequence numbers. */
  bySequence(address: string, sequence: bigint): Promise<Included | undefined> {
    return this.#search(`tx.acc_seq='${address}/${sequence}'`);
  }

  async #ask(path: string, request: Uint8Array): Promise<z.infer<typeof Answer>['response']> {
    await this.chainId();
    const data = Buffer.from(request).toString('hex');
    return (await this.#call('abci_query', { path, data, prove: false }, Answer)).response;
  }

  async #search(query: string): Promise<Included | undefined> {
    await this.chainId();
    return (await this.#call('tx_search', { query }, Search)).txs[0];
  }

  async #identify(): Promise<string> {
    const { node_info, sync_info } = await this.#call('status', {}, Status);
    const { network } = node_info;
    if (this.expectedChainId && network !== this.expectedChainId)
      throw new ChainError(`The node is on the chain "${network}", not "${this.expectedChainId}".`);
    if (sync_info.catching_up) throw new ChainError('The node is still catching up with the chain.');
    if (node_info.other.tx_index !== 'on')
      throw new ChainError('The node does not index transactions. Use one whose indexer is "kv".');
    await this.admit(network);
    return network;
  }

  async #call<Result>(method: string, params: object, schema: z.ZodType<Result>): Promise<Result> {
    const { status, body } = await this.send({
      url: this.url,
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
      timeoutMs: TIMEOUT_MS,
      maxReplyBytes: MAX_REPLY_BYTES,
    }).catch((error: Error) => {
      throw this.#lost(error.message);
    });
    const reply = Envelope.safeParse(parseJson(body)).data;
    if (reply && 'error' in reply) throw refusal(reply.error.data ?? reply.error.message);
    const result = schema.safeParse(reply?.result);
    if (!result.success) throw this.#lost(`The answer to "${method}" (HTTP ${status}) is not a CometBFT node's.`);
    return result.data;
  }

  #lost(message: string): ChainError {
    this.#chainId = undefined;
    return new ChainError(message);
  }
}

export function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}
