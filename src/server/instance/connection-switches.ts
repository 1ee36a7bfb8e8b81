import { sql } from 'kysely';
import type { Database } from '../../db/schema.js';
import type { Log } from '../../engine/log.js';
import { repeat } from '../telemetry/repeat.js';
import type { Connections } from './connections.js';

const REFRESH_MS = 1000;

/** Which connections an operator has stopped. It is in the database, so that every instance follows, also after a restart. */
export class ConnectionSwitches {
  readonly #start: string;
  #stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly db: Database,
    app: string,
    private readonly connections: Connections,
  ) {
    this.#start = `stopped ${app} `;
  }

  async follow(log: Log): Promise<void> {
    if (Object.keys(this.connections.health()).length === 0) return;
    await this.#apply();
    this.#stop = repeat(REFRESH_MS, 'stop or start a connection', () => this.#apply(), log);
  }

  async set(connection: string, isStopped: boolean): Promise<void> {
    const name = this.#start + connection;
    await (isStopped
      ? this.db
          .insertInto('starhash_switch')
          .values({ name, value: sql`'true'` })
          .onConflict((conflict) => conflict.doNothing())
          .execute()
      : this.db.deleteFrom('starhash_switch').where('name', '=', name).execute());
    await this.#apply();
  }

  async close(): Promise<void> {
    await this.#stop?.();
  }

  async #apply(): Promise<void> {
    const rows = await this.db.selectFrom('starhash_switch').select('name').where('name', '^@', this.#start).execute();
    await this.connections.keepStopped(rows.map(({ name }) => name.slice(this.#start.length)));
  }
}
