// Within a lane, jobs wait in groups, and a group that is slow or long delays only itself. A group is no queue of
// pg-boss's, since a worker of an earlier release, which knows only the lanes, must still find every job.

import { hash } from 'node:crypto';
import { type RawBuilder, sql } from 'kysely';
import type { Database } from '../schema.js';
import type { Lane } from './lanes.js';

/** An earlier release names no group. */
export const GROUP = sql`(coalesce(data->>'group', data->>'job'))`;
// Worded so that pg-boss's own index does not match. With the statistics of an idle queue, the planner would take that
// one, and read the whole of a sudden backlog for each group.
const IS_WAITING = sql`coalesce(state < 'active', false)`;

/** pg-boss gives each lane a partition of this name. */
const partitionOf = (lane: Lane): string => `j${hash('sha224', lane, 'hex')}`;

/** What a worker can take on in one lane. */
export interface Room {
  readonly free: number;
  readonly perGroup: number;
  /** How many jobs of each group it has in hand. The group that it served longest ago comes first. */
  readonly running: ReadonlyMap<string, number>;
}

/**
 * Selects and locks the jobs to begin next: first from the groups with the fewest in hand, and in each the longest due.
 * It steps from group to group in the index, so its cost does not grow with the backlog.
 */
export function nextJobs(schema: string, lane: Lane, room: Room, now: RawBuilder<unknown>): RawBuilder<unknown> {
  const { free, perGroup, running } = room;
  const waiting = sql`${sql.id(schema, partitionOf(lane))} where ${IS_WAITING}`;
  return sql`
    with recursive groups (title) as (
      (select ${GROUP} from ${waiting} order by 1 limit 1)
      union all
      select (select ${GROUP} from ${waiting} and ${GROUP} > title order by 1 limit 1) from groups where title is not null
    )
    select id from groups
    left join unnest(${[...running.keys()]}::text[], ${[...running.values()]}::int[])
      with ordinality as served (title, in_hand, turn) using (title)
    cross join lateral (
      select id, start_after as due from ${waiting} and ${GROUP} = title and start_after <= ${now}
      order by start_after limit least(${free}::int, ${perGroup}::int - coalesce(in_hand, 0))
      for update skip locked
    ) first
    order by coalesce(in_hand, 0) + row_number() over (partition by title order by due), turn nulls first, due
    limit ${free}`;
}

interface IndexState {
  /** Null if there is no index, and false if its making was cut off or has not ended. */
  readonly isValid: boolean | null;
  readonly isBeingMade: boolean;
}

/** Gives a lane the index that `nextJobs` reads, if it lacks it. Outside a transaction, that blocks no other query. */
export async function indexGroups(db: Database, schema: string, lane: Lane): Promise<void> {
  const index = `starhash_groups_${hash('sha256', lane, 'hex').slice(0, 16)}`;
  const { rows } = await sql<IndexState>`
    select (select indisvalid from pg_index where indexrelid = to_regclass(${`${schema}.${index}`})) as "isValid",
      exists (
        select from pg_stat_progress_create_index
        where datname = current_database() and relid = to_regclass(${`${schema}.${partitionOf(lane)}`})
      ) as "isBeingMade"`.execute(db);
  const { isValid, isBeingMade } = rows[0] as IndexState;
  if (isValid || isBeingMade) return;
  const how = sql.raw(db.isTransaction ? '' : 'concurrently');
  if (isValid === false) await sql`drop index ${how} if exists ${sql.id(schema, index)}`.execute(db);
  await sql`
    create index ${how} if not exists ${sql.id(index)} on ${sql.id(schema, partitionOf(lane))} (${GROUP}, start_after)
    where ${IS_WAITING}`.execute(db);
}
