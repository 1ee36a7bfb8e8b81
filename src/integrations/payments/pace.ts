import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { database } from '../../db/schema.js';
import type { Use } from '../../engine/services/dependency.js';
import { appPrefix, clock } from '../../engine/services/standard.js';
import { paymentTerms } from './terms.js';

// A payment books further ahead than a question does, so questions never keep it from being sent.
const LONGEST_WAIT_MS = { send: 4000, ask: 1000 };
// Only a clock that was wrong books this far ahead.
const CLOCK_ERROR_MS = 120_000;

export const NO_TURN = 'It waits for its turn under PAYMENT_CALLS_PER_MINUTE.';

/** Waits for the next turn to call a provider, which all instances share. False if that is too far off. */
export async function takeTurn(
  use: Use,
  provider: string,
  purpose: keyof typeof LONGEST_WAIT_MS,
  signal: AbortSignal,
): Promise<boolean> {
  const { callsPerMinute } = use(paymentTerms);
  if (!callsPerMinute) return true;
  const now = use(clock)();
  const gapMs = 60_000 / callsPerMinute;
  const gap = sql`${gapMs}::float8 * interval '1 ms'`;
  const at = sql`${new Date(now)}::timestamptz`;
  const isWrong = sql`pace.next_at > ${new Date(now + CLOCK_ERROR_MS)}`;
  const { rows } = await sql<{ next_at: Date }>`
    insert into starhash_pace as pace (app, provider, next_at) values (${use(appPrefix)}, ${provider}, ${at} + ${gap})
    on conflict (app, provider) do update
    set next_at = case when ${isWrong} then ${at} else greatest(pace.next_at, ${at}) end + ${gap}
    where pace.next_at <= ${new Date(now + LONGEST_WAIT_MS[purpose])} or ${isWrong}
    returning next_at`.execute(use(database));
  if (!rows[0]) return false;
  await sleep(Math.max(rows[0].next_at.getTime() - gapMs - use(clock)(), 0), undefined, { signal });
  return true;
}
