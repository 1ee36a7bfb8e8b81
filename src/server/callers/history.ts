import { sql } from 'kysely';

import { database } from '../../db/schema.js';
import type { PastScreen } from '../../engine/runtime/hop-report.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, clock, keyring } from '../../engine/services/standard.js';

export interface PastDialogue {
  readonly startedAt: Date;
  readonly gateway: string;
  readonly serviceCode: string;
  readonly screens: (Omit<PastScreen['shown'], 'gateway' | 'serviceCode'> & { readonly at: Date })[];
}

const DAY_MS = 86_400_000;
const MOST_WAITING = 10_000;
const SAVED_AT_ONCE = 1000;
const REMOVED_AT_ONCE = 5000;

const cutOff = (use: Use, days: number): Date => new Date(use(clock)() - days * DAY_MS);

/** No hop waits for its screen to be kept, and none fails for it. One statement runs at a time, so hops keep their connections. */
export function screenRecorder({ container: { use }, tasks, log }: Runtime): (screen: PastScreen) => void {
  const [db, keys, app] = [use(database), use(keyring), use(appPrefix)];
  const waiting: PastScreen[] = [];
  let isSaving = false;

  async function saveAll(): Promise<void> {
    while (waiting.length > 0) {
      const rows = waiting.splice(0, SAVED_AT_ONCE).map(({ phone, dialogue, number, at, shown }) => ({
        ...{ phone, app, number, shown_at: new Date(at) },
        dialogue: keys.hash(`dialogue ${dialogue}`, keys.currentId),
        sealed_screen: keys.seal(JSON.stringify(shown), `screen ${phone}`),
      }));
      await db
        .insertInto('starhash_screen')
        .values(rows)
        .onConflict((conflict) => conflict.doNothing())
        .execute()
        .catch((err) => log.warn({ err, screens: rows.length }, "could not keep screens for callers' history"));
    }
    isSaving = false;
  }

  return (screen) => {
    if (waiting.length < MOST_WAITING) waiting.push(screen);
    if (isSaving) return;
    isSaving = true;
    tasks.track(saveAll());
  };
}

/** Newest first, each with its screens in order. */
export async function pastDialogues(use: Use, phone: string, days: number, most: number): Promise<PastDialogue[]> {
  const kept = use(database)
    .selectFrom('starhash_screen')
    .where('phone', '=', phone)
    .where('app', '=', use(appPrefix))
    .where('shown_at', '>', cutOff(use, days));
  const latest = kept.select('dialogue').groupBy('dialogue').orderBy(sql`max(shown_at)`, 'desc').limit(most);
  const rows = await kept.selectAll().where('dialogue', 'in', latest).orderBy('number').execute();
  const dialogues = new Map<string, PastDialogue>();
  for (const { dialogue, shown_at: at, sealed_screen } of rows) {
    const { gateway, serviceCode, ...screen }: PastScreen['shown'] = JSON.parse(
      use(keyring).open(sealed_screen, `screen ${phone}`),
    );
    if (!dialogues.has(dialogue)) dialogues.set(dialogue, { startedAt: at, gateway, serviceCode, screens: [] });
    dialogues.get(dialogue)?.screens.push({ at, ...screen });
  }
  return [...dialogues.values()].sort((a, b) => b.startedAt.getTime() - a.startedAt.getTime());
}

export async function removeOldScreens(use: Use, days: number): Promise<void> {
  for (let removed = REMOVED_AT_ONCE; removed === REMOVED_AT_ONCE; ) {
    const { numAffectedRows } = await sql`
      delete from starhash_screen where ctid = any(array(
        select ctid from starhash_screen where app = ${use(appPrefix)} and shown_at <= ${cutOff(use, days)} limit ${sql.lit(REMOVED_AT_ONCE)}
      ))`.execute(use(database));
    removed = Number(numAffectedRows);
  }
}
