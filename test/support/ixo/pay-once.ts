import { openPostgres } from '../../../src/db/postgres.js';
import { openChain } from '../../../src/integrations/ixo/chain/open-chain.js';

// A process that makes one payment, for a test to kill.
const { databaseUrl, rpcUrl, address, key, payment } = JSON.parse(process.env.PAYMENT);
const db = await openPostgres(databaseUrl, 2, console);
const chain = openChain({ rpcUrl, db });
await chain.payOnce({ address, privateKey: Buffer.from(key, 'hex') }, payment);
await chain.close();
await db.destroy();
