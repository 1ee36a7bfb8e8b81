import { type App, createServer, provide } from 'starhash';
import { journal } from '../../src/engine/records/journal.js';
import { carelessStore } from './careless-store.js';
import { forgetfulJournal } from './forgetful-journal.js';
import { tellHarness } from './harness.js';
import { type LoanRelease, savingsGroup } from './savings-group.js';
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
function chosenApp({ CHAOS_RELEASE: release, CHAOS_WITHIN_MS, PAYMENT_PROVIDER }: NodeJS.ProcessEnv): App {
  if (CHAOS_WITHIN_MS) return savingsGroup(release as LoanRelease, Number(CHAOS_WITHIN_MS));
  return PAYMENT_PROVIDER ? seedShop(release as Release) : { ...wallet, serviceCodes: { '*5678#': shop } };
}

const server = await createServer(chosenApp(process.env), { sessionStore, providers });
await server.listen();
tellHarness('ready');
