import { writeSync } from 'node:fs';
import { createServer } from 'starhash';
import { carelessStore } from './careless-store.js';
import { HARNESS_FD } from './services.js';
import { wallet } from './wallet.js';

// Never outlive the harness.
process.stdin.on('end', () => process.exit()).resume();

const sessionStore = process.env.CHAOS_CARELESS ? carelessStore(process.env.DATABASE_URL) : undefined;
const server = await createServer(wallet, { sessionStore });
await server.listen();
writeSync(HARNESS_FD, 'ready\n');
