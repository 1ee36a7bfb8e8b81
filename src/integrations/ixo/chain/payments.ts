import { createHash } from 'node:crypto';
import { TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx.js';
import type { Kysely, Selectable } from 'kysely';
import type { Database, Tables } from '../../../db/schema.js';
import { messages } from './codecs.js';
import { poll } from './poll.js';
import type { Included, Rpc } from './rpc.js';
import type { Draft, Signer } from './signer.js';
import type { ChainTables } from './tables.js';
import { type Chain, type ChainAccount, ChainError } from './types.js';

const INDEX_LAG_MS = 3000;

type Payment = Parameters<Chain['payOnce']>[1];
type Row = Selectable<ChainTables['starhash_chain_payment']>;
type Terms = Pick<Row, 'chain_id' | 'sender' | 'recipient' | 'amount' | 'denom'>;

/**
 * A payment is tied to one account sequence before it is broadcast. The chain takes one transaction for each
 * sequence, so it can be signed there any number of times. It moves to another only when the node shows the
 * transaction that used the sequence, and that is not a successful copy of the payment.
 */
export class Payments {
  readonly #db: Kysely<Tables & ChainTables>;

  constructor(
    db: Database,
    private readonly rpc: Rpc,
    private readonly signer: Signer,
  ) {
    this.#db = db.withTables<ChainTables>();
  }

  async payOnce(from: ChainAccount, { id, to, amount, denom }: Payment): Promise<{ hash: string }> {
    if (!/^[1-9]\d{0,75}$/.test(amount))
      throw new ChainError(`The amount "${amount}" is not a whole number above zero.`, true);
    const terms: Terms = { chain_id: await this.rpc.chainId(), sender: from.address, recipient: to, amount, denom };
    const draft: Draft = {
      messages: [messages.send({ fromAddress: from.address, toAddress: to, amount: [{ denom, amount }] })],
      // Tells equal payments apart, without publishing the id.
      memo: createHash('sha256').update(id).digest('hex').slice(0, 32),
    };
    const known = await this.#find(id, terms);
    if (known?.paid) return { hash: known.hash };

    return this.signer.inTurn(from, async (turn) => {
      const row = await this.#find(id, terms);
      if (row?.paid) return { hash: row.hash };
      if (row && BigInt(row.sequence) !== turn.sequence) {
        const used = await this.#useOfSequence(row);
        if (used.tx_result.code === 0 && isCopy(used, draft)) return this.#markPaid(id, used.hash);
      }
      const signed = await turn.sign(draft);
      await this.#tie(id, terms, row, { sequence: String(turn.sequence), hash: signed.hash });
      await turn.send(signed);
      return this.#markPaid(id, signed.hash);
    });
  }

  async #find(id: string, terms: Terms): Promise<Row | undefined> {
    const row = await this.#db.selectFrom('starhash_chain_payment').selectAll().where('id', '=', id).executeTakeFirst();
    const fields = ['chain_id', 'sender', 'recipient', 'amount', 'denom'] as const;
    const changed = row && fields.find((field) => row[field] !== terms[field]);
    if (changed)
      throw new ChainError(`The payment "${id}" has the ${changed} ${row[changed]}, not ${terms[changed]}.`, true);
    return row;
  }

  /** Finding nothing proves nothing: the node's index may be behind, or pruned. */
  async #useOfSequence({ id, sender, sequence, hash }: Row): Promise<Included> {
    const used = await poll(INDEX_LAG_MS, async () => {
      const own = await this.rpc.byHash(hash);
      return own?.tx_result.code === 0 ? own : this.rpc.bySequence(sender, BigInt(sequence));
    });
    if (used) return used;
    throw new ChainError(
      `The payment "${id}" may have been made: the node does not show what used sequence ${sequence} of ${sender}. ` +
        'If this lasts, use a node with a longer history.',
    );
  }

  /** A compare-and-set, so that even a process that has lost its lease cannot tie a payment to a second sequence. */
  async #tie(id: string, terms: Terms, before: Row | undefined, to: Pick<Row, 'sequence' | 'hash'>): Promise<void> {
    const tied = before
      ? await this.#db
          .updateTable('starhash_chain_payment')
          .set(to)
          .where('id', '=', id)
          .where('sequence', '=', before.sequence)
          .where('paid', '=', false)
          .returning('id')
          .executeTakeFirst()
      : await this.#db
          .insertInto('starhash_chain_payment')
          .values({ id, ...terms, ...to })
          .onConflict((conflict) => conflict.doNothing())
          .returning('id')
          .executeTakeFirst();
    if (!tied) throw new ChainError(`Another instance is making the payment "${id}".`);
  }

  async #markPaid(id: string, hash: string): Promise<{ hash: string }> {
    await this.#db.updateTable('starhash_chain_payment').set({ paid: true, hash }).where('id', '=', id).execute();
    return { hash };
  }
}

function isCopy({ tx }: Included, { messages, memo }: Draft): boolean {
  const body = TxBody.encode(TxBody.fromPartial({ messages, memo })).finish();
  return Buffer.compare(TxRaw.decode(tx).bodyBytes, body) === 0;
}
