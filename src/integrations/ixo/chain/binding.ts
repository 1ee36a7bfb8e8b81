import type { Database } from '../../../db/schema.js';
import type { ChainTables } from './tables.js';
import { ChainError } from './types.js';

/** What the database calls on chain is true of one chain only: the first that it reached. */
export async function bindTo(db: Database, chainId: string): Promise<void> {
  await db
    .withTables<ChainTables>()
    .insertInto('starhash_chain')
    .values({ chain_id: chainId })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  await refuseAnother(db, chainId);
}

export async function refuseAnother(db: Database, chainId: string): Promise<void> {
  const bound = await db.withTables<ChainTables>().selectFrom('starhash_chain').select('chain_id').executeTakeFirst();
  if (bound && bound.chain_id !== chainId)
    throw new ChainError(
      `This database holds the DIDs and claims of the chain "${bound.chain_id}". Use a new one for "${chainId}".`,
    );
}
