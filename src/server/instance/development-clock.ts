import { sql } from 'kysely';
import type { Database } from '../../db/schema.js';
import { clock } from '../../engine/services/standard.js';
import { isOnThisMachine } from '../../integrations/http/this-machine.js';
import { outbox, smsProvider } from '../../integrations/sms/provider.js';
import type { MovableClock } from '../background/movable-clock.js';
import type { Settings } from '../settings/settings.js';
import type { Connections } from './connections.js';
import type { AppRuntime } from './create-runtime.js';

interface Parts {
  readonly runtime: AppRuntime;
  readonly settings: Settings;
  readonly connections: Connections;
  readonly db: Database;
  /** There is none in production. */
  readonly movableClock: MovableClock | undefined;
}

/** Each way in which work that was played early could reach somebody. */
function realThings({ runtime, settings, connections }: Parts): string[] {
  const { use } = runtime.container;
  const { DATABASE_URL, AMQP_URL, CAMARA_SIM_SWAP_URL, smppLinks = {} } = settings;
  return [
    DATABASE_URL && !isOnThisMachine(DATABASE_URL) && 'DATABASE_URL is not on this machine',
    use(smsProvider) !== outbox && 'SMS go to a provider',
    Object.keys(smppLinks).length > 0 && 'an SMPP link is set',
    AMQP_URL && 'AMQP_URL is set',
    CAMARA_SIM_SWAP_URL && 'CAMARA_SIM_SWAP_URL is set',
    ...runtime.extensions.map((extension) => extension.whatIsReal?.(use)),
    ...connections.real().map((name) => `the connection "${name}" is no stand-in`),
  ].flatMap((cause) => cause || []);
}

function refusalOf(parts: Parts): string | undefined {
  const { movableClock, runtime } = parts;
  if (!movableClock) return 'this is production';
  if (runtime.container.use(clock) !== movableClock.now) return 'the app provides a clock of its own';
  return realThings(parts).join('; ') || undefined;
}

/** The clock that the simulator moves. How far it is ahead is stored, since the server starts again at each edit. */
export class DevelopmentClock {
  readonly #cause: string | undefined;

  constructor(private readonly parts: Parts) {
    this.#cause = refusalOf(parts);
  }

  get aheadMs(): number {
    return this.parts.movableClock?.aheadMs ?? 0;
  }

  /** Why it cannot be moved. */
  get refusal(): string | undefined {
    const cause = this.#cause ?? (this.parts.settings.WORKER_ENABLED ? undefined : 'this process runs no worker');
    return cause && `The clock cannot be moved: ${cause}.`;
  }

  /** Sets it to where it was left. */
  async restore(): Promise<void> {
    const { movableClock, db, settings, runtime } = this.parts;
    if (!movableClock) return;
    const { rows } = await sql<{ aheadMs: number }>`
      select ahead_ms as "aheadMs" from starhash_clock where app = ${settings.SESSION_KEY_PREFIX}`.execute(db);
    const { aheadMs = 0 } = rows[0] ?? {};
    if (aheadMs === 0) return;
    if (!this.#cause) movableClock.aheadMs = aheadMs;
    const message = this.#cause
      ? `the simulator's clock is back at real time, since ${this.#cause}. Work that is waiting will be late, so use a fresh database`
      : "the simulator's clock is ahead of real time";
    runtime.log.warn({ aheadMs }, message);
  }

  async move(ms: number): Promise<void> {
    const { movableClock, runtime } = this.parts;
    if (this.refusal || !movableClock) throw new Error(this.refusal);
    // Stored first, so that a restart in mid-move does not turn the clock back.
    await this.#store(movableClock.aheadMs + ms);
    await movableClock.move(ms, async () => runtime).finally(() => this.#store(movableClock.aheadMs));
  }

  async #store(aheadMs: number): Promise<void> {
    await sql`
      insert into starhash_clock (app, ahead_ms) values (${this.parts.settings.SESSION_KEY_PREFIX}, ${aheadMs})
      on conflict (app) do update set ahead_ms = excluded.ahead_ms`.execute(this.parts.db);
  }
}
