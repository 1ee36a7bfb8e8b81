import { createServer, provide } from 'starhash';
import { journal } from '../../src/engine/records/journal.js';
import { carelessStore } from './careless-store.js';
import { forgetfulJournal } from './forgetful-journal.js';
import { tellHarness } from './harness.js';
import { type Release, seedShop } from './seed-shop.js';
import { shop } from './shop.js';
import { wallet } from './wallet.js';

// Never outlive the harness.
process.stdin.on('end', () => process.exit());
process.stdin.on('data', () => {
  globalThis.gc?.();
  tellHarness(`heap ${process.memoryUsage().heapUsed}`);
});

const sessionStore = process.env.CHAOS_CARELESS ? carelessStore(process.env.DATABASE_URL) : undefined;
const providers = process.env.CHAOS_NO_JOURNAL ? [provide(journal, forgetfulJournal())] : [];
const app = process.env.PAYMENT_PROVIDER
  ? seedShop(process.env.CHAOS_RELEASE as Release)
  : { ...wallet, serviceCodes: { '*5678#': shop } };
const server = await createServer(app, { sessionStore, providers });
await server.listen();
tellHarness('ready');
