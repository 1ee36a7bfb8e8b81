import { sql } from 'kysely';
import type { Database } from '../../db/schema.js';

export interface MaintenanceState {
  readonly enabled: boolean;
  /** In place of the framework's words. */
  readonly message?: string;
  /** Phones that still get through, in E.164. */
  readonly allowedPhones: readonly string[];
}

const NAME = 'maintenance';
const OFF: MaintenanceState = { enabled: false, allowedPhones: [] };
const REFRESH_MS = 1000;

/** The switch that all instances share. Each keeps a copy, so a hop costs no query and outlasts the database. */
export class Maintenance {
  #state = OFF;
  #changes = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly db: Database) {}

  async start(): Promise<void> {
    await this.read();
    this.#timer = setTimeout(async () => {
      await this.read().catch(() => {});
      this.#timer?.refresh();
    }, REFRESH_MS).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Undefined if this phone is served. */
  readonly blocks = (phone: string): { message?: string } | undefined =>
    this.#state.enabled && !this.#state.allowedPhones.includes(phone) ? this.#state : undefined;

  async read(): Promise<MaintenanceState> {
    const changes = this.#changes;
    const row = await this.db.selectFrom('starhash_switch').select('value').where('name', '=', NAME).executeTakeFirst();
    if (changes === this.#changes) this.#state = (row?.value as MaintenanceState | undefined) ?? OFF;
    return this.#state;
  }

  async set(state: MaintenanceState): Promise<void> {
    const value = sql`${JSON.stringify(state)}::text::jsonb`;
    await this.db
      .insertInto('starhash_switch')
      .values({ name: NAME, value })
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
      .execute();
    this.#changes++;
    this.#state = state;
  }
}
