import type { Logger } from 'pino';
import type { Log } from '../../engine/log.js';
import type { Connection, ConnectionContext } from '../../engine/services/connection.js';
import type { Use } from '../../engine/services/dependency.js';
import type { Settings } from '../settings/settings.js';

type Open = readonly [Connection, ConnectionContext];

const STAGES = ['init', 'start', 'ready'] as const;

/** An app's connections, taken through their stages together. */
export class Connections {
  readonly #all: readonly Open[];
  #begun: Open[] = [];
  /** By an operator. */
  readonly #stopped = new Set<string>();
  #changing: Promise<unknown> = Promise.resolve();

  constructor(
    connections: readonly Connection[],
    { apiVariables }: Settings,
    use: Use,
    log: Log & Partial<Pick<Logger, 'child'>>,
  ) {
    const names = connections.map(({ name }) => name);
    const twice = names.find((name, index) => names.indexOf(name) !== index);
    if (twice) throw new Error(`Two connections are named "${twice}". Give each its own name.`);
    this.#all = connections.map((connection) => {
      const prefix = `API_${connection.name.toUpperCase().replace(/\W/g, '_')}_`;
      const own = Object.entries(apiVariables).flatMap(([name, value]) =>
        name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
      );
      const environment: Record<string, string> = Object.fromEntries(own);
      const level = environment.LOG_LEVEL?.toLowerCase() ?? connection.logLevel;
      return [
        connection,
        { use, environment, log: log.child?.({ connection: connection.name }, level ? { level } : {}) ?? log },
      ];
    });
  }

  async start(): Promise<void> {
    for (const stage of STAGES) {
      for (const open of this.#all) {
        const [connection, context] = open;
        try {
          await connection[stage]?.(context);
        } catch (cause) {
          await this.stop();
          throw new Error(`The connection "${connection.name}" failed at ${stage}: ${(cause as Error).message}`, {
            cause,
          });
        }
        if (stage === 'init') this.#begun.push(open);
      }
    }
  }

  /** Stops those of these names, and starts any other that is stopped. One that fails to start stays stopped. */
  keepStopped(names: readonly string[]): Promise<void> {
    const changed = this.#changing.then(async () => {
      const results = await Promise.allSettled(
        this.#all.map((open) => this.#turn(open, !names.includes(open[0].name))),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    });
    this.#changing = changed.catch(() => {});
    return changed;
  }

  async #turn(open: Open, isWanted: boolean): Promise<void> {
    const [connection, context] = open;
    if (isWanted !== this.#stopped.has(connection.name)) return;
    if (!isWanted) {
      this.#stopped.add(connection.name);
      this.#begun = this.#begun.filter((each) => each !== open);
      return void (await connection.stop?.(context));
    }
    try {
      for (const stage of STAGES) await connection[stage]?.(context);
    } catch (cause) {
      await Promise.allSettled([(async () => connection.stop?.(context))()]);
      throw new Error(`The connection "${connection.name}" did not start: ${(cause as Error).message}`, { cause });
    }
    this.#stopped.delete(connection.name);
    this.#begun = this.#all.filter((each) => each === open || this.#begun.includes(each));
  }

  async stop(): Promise<void> {
    await this.#changing;
    for (const [connection, context] of this.#begun.splice(0).reverse()) {
      try {
        await connection.stop?.(context);
      } catch (err) {
        context.log.warn({ err }, 'could not stop a connection');
      }
    }
  }

  /** The names of those that do not say that they are stand-ins. */
  real(): string[] {
    const isStandIn = ([connection, context]: Open): boolean => {
      try {
        return connection.isStandIn?.(context) === true;
      } catch {
        // Its start will say what is wrong.
        return false;
      }
    };
    return this.#all.flatMap((open) => (isStandIn(open) ? [] : open[0].name));
  }

  health(): Record<string, 'ready' | 'down' | 'stopped'> {
    return Object.fromEntries(
      this.#all.map(([connection, context]) => [
        connection.name,
        this.#stopped.has(connection.name) ? 'stopped' : (connection.health?.(context) ?? 'ready'),
      ]),
    );
  }
}
