import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Database } from '../../db/schema.js';
import type { Log } from '../../engine/log.js';
import { newRevision } from '../../engine/records/session.js';
import type { SessionStore } from '../../engine/records/session-store.js';

export type Reach = 'connected' | 'disconnected';

const WAIT_MS = 2000;
const PROBE_KEPT_MS = 10_000;

/**
 * Tries what a hop needs of each store. A ping is not enough: a replica, a full Redis and a user with too few rights all
 * answer one.
 */
export function storeHealth(
  db: Database,
  store: SessionStore,
  log: Log,
): () => Promise<{ database: Reach; sessions: Reach }> {
  // No session's key has a bare `#`.
  const key = `#health:${newRevision()}`;
  const sessions = probe('the session store', log, async () => {
    await store.ping();
    const probed = { revision: newRevision(), data: '{}', openMs: 0, ttlMs: PROBE_KEPT_MS };
    // A save that misses its revision is not even tried, so a replica would not refuse it.
    const save = async (): Promise<boolean> => store.save(key, probed, (await store.load(key))?.revision);
    if (!((await save()) || (await save()))) throw new Error('It did not take a save.');
  });
  const database = probe('the database', log, () =>
    sql`update starhash_write set tries = tries where false`.execute(db),
  );
  return async () => {
    const reached = await Promise.all([database(), sessions()]);
    return { database: reached[0], sessions: reached[1] };
  };
}

/** Requests that come together share one attempt. The log says why it failed, since the route is public. */
function probe(what: string, log: Log, attempt: () => Promise<unknown>): () => Promise<Reach> {
  let running: Promise<Reach> | undefined;
  let lastProblem: string | undefined;
  async function run(): Promise<Reach> {
    const failure = await Promise.race([
      attempt().then(
        () => undefined,
        (err: Error) => err,
      ),
      sleep(WAIT_MS, new Error(`It gave no answer in ${WAIT_MS} ms.`), { ref: false }),
    ]);
    if (failure && failure.message !== lastProblem) log.warn({ err: failure }, `${what} cannot store a hop`);
    lastProblem = failure?.message;
    running = undefined;
    return failure ? 'disconnected' : 'connected';
  }
  return () => {
    running ??= run();
    return running;
  };
}
