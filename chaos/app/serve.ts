import { createServer } from 'starhash';
import { carelessStore } from './careless-store.js';
import { tellHarness } from './harness.js';
import { wallet } from './wallet.js';

// Never outlive the harness.
process.stdin.on('end', () => process.exit()).resume();

const sessionStore = process.env.CHAOS_CARELESS ? carelessStore(process.env.DATABASE_URL) : undefined;
const server = await createServer(wallet, { sessionStore });
await server.listen();
tellHarness('ready');
