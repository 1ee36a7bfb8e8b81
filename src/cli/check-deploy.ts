import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { sql } from 'kysely';
import { openEmbedded } from '../db/embedded.js';
import { openPostgres } from '../db/postgres.js';
import { memoryStore } from '../db/stores/memory-store.js';
import { compile } from '../engine/runtime/program.js';
import type { App } from '../server/app.js';
import type { BlockedFlows } from '../server/instance/blocked-flows.js';
import { countOf, findBlockedFlows } from '../server/instance/blocked-flows.js';
import { createRuntime } from '../server/instance/create-runtime.js';
import { createLogger } from '../server/logging/logger.js';
import { loadSettings, type Settings } from '../server/settings/settings.js';
import { loadApp } from './load-app.js';

/** Tries the database's waiting flows on this code. It migrates nothing, starts nothing and writes nothing. */
export async function checkDeploy(options: { app: string; json?: boolean }): Promise<void> {
  const settings = loadSettings();
  const blocked = await blockedUnder(await loadApp(options.app), settings);
  console.log(options.json ? JSON.stringify({ flows: blocked, count: countOf(blocked) }, null, 2) : describe(blocked));
  if (blocked.length > 0) process.exitCode = 1;
}

async function blockedUnder(app: App, settings: Settings): Promise<BlockedFlows[]> {
  const { DATABASE_URL, DATA_DIR, SESSION_KEY_PREFIX } = settings;
  const program = compile(app, settings.ZM_SERVICE_CODES);
  const log = await createLogger({ ...settings, LOG_LEVEL: 'silent' });
  if (!DATABASE_URL && !existsSync(resolve(DATA_DIR, 'postgres')))
    throw new Error(
      `There is no database in ${resolve(DATA_DIR)}. Set DATABASE_URL to the one that the running release uses.`,
    );
  const db = DATABASE_URL ? await openPostgres(DATABASE_URL, 2, log) : await openEmbedded(DATA_DIR);
  try {
    const { rows } = await sql<{ found: string | null }>`select to_regclass('starhash_write')::text as found`.execute(
      db,
    );
    if (!rows[0]?.found) return [];
    const storage = { db, sessions: memoryStore() };
    const runtime = createRuntime({ program, app, settings, storage, providers: app.providers ?? [], log });
    return await findBlockedFlows(runtime, db, SESSION_KEY_PREFIX);
  } finally {
    await db.destroy();
  }
}

function describe(blocked: readonly BlockedFlows[]): string {
  const total = countOf(blocked);
  if (total === 0) return 'This code can take every flow that is waiting now.';
  const groups = blocked.map(({ flow, state, service, count, why, fix, writes }) =>
    [
      `${count} in the flow "${flow}", at the state "${state}", for the service "${service}"`,
      `  ${why}`,
      `  Fix: ${fix}`,
      `  Writes: ${writes.join(', ')}${count > writes.length ? ', …' : ''}`,
    ].join('\n'),
  );
  return [
    `This code cannot take ${total} waiting ${total === 1 ? 'flow' : 'flows'}, which it would hold.`,
    ...groups,
  ].join('\n\n');
}
