import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Contender } from '../driver/contender.js';
import { flatOut } from '../driver/load.js';
import { median, rounded, takingTurns, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const WAITING = 100_000;

async function query(url: string, text: string): Promise<unknown[]> {
  const client = new pg.Client(url);
  await client.connect();
  return client
    .query(text)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

/** Copies the rows of the server's timer and question for other phones. No hop opens them, and none falls due. */
async function multiply(url: string): Promise<void> {
  const arrived = "select from starhash_write where flow = 'parked' and service <> 'starhash.start'";
  while ((await query(url, arrived)).length < 2) await sleep(100);
  const copies = (table: string, fields: string): string => `
    insert into ${table} select (jsonb_populate_record(one, jsonb_build_object('id', md5(id::text || n)::uuid, ${fields}))).*
    from ${table} one, generate_series(1, ${WAITING / 2}) n`;
  await query(url, copies('starhash_flow', "'digest', n"));
  await query(
    url,
    copies('starhash_write', "'started', md5(started::text || n)::uuid, 'phone', '+' || 15550000000 + n"),
  );
  await query(url, 'vacuum analyze');
}

/** What flows with no dial cost the hops of other callers. */
export async function waiting({ postgres, redis, starhash }: Stage): Promise<void> {
  const server = async (name: string, env = {}): Promise<Contender> => {
    await query(postgres.DATABASE_URL, `create database ${name}`);
    const DATABASE_URL = new URL(`/${name}`, postgres.DATABASE_URL).href;
    const withSms = { SMS_PROVIDER: 'outbox' };
    return starhash(name, { ...redis, ...withSms, DATABASE_URL, SESSION_KEY_PREFIX: `${name}:`, ...env });
  };
  const withFlows = { WITH_FLOWS: '1' };
  const servers = [await server('without'), await server('few', withFlows), await server('many', withFlows)];
  await multiply(servers[2].entry.env.DATABASE_URL);
  for (const contender of servers) await flatOut(contender, 4);
  const turns = await takingTurns(servers, 11, (contender) => flatOut(contender, 1.5));
  const [without, few, many] = turns.map((all) => ({
    'CPU µs/hop': rounded(median(all.map(({ cpuUs }) => cpuUs))),
    'stores µs/hop': rounded(median(all.map(({ storesUs }) => storesUs))),
    both: rounded(median(all.map(({ cpuUs, storesUs }) => cpuUs + storesUs))),
  }));
  console.table({ 'no flows with no dial': without, '2 waiting': few, '100,000 waiting': many });
  target('cost of a hop with 100,000 waiting flows, against 2', many.both / few.both, 'at most', 1.1);
}
