import type { Logger } from 'pino';
import type { Log } from '../../engine/log.js';
import type { Connection, ConnectionContext } from '../../engine/services/connection.js';
import type { Use } from '../../engine/services/dependency.js';
import type { Settings } from '../settings/settings.js';

type Open = readonly [Connection, ConnectionContext];

/** An app's connections, taken through their stages together. */
export class Connections {
  readonly #all: readonly Open[];
  #begun: Open[] = [];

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
    for (const stage of ['init', 'start', 'ready'] as const) {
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

  async stop(): Promise<void> {
    for (const [connection, context] of this.#begun.splice(0).reverse()) {
      try {
        await connection.stop?.(context);
      } catch (err) {
        context.log.warn({ err }, 'could not stop a connection');
      }
    }
  }

  health(): Record<string, 'ready' | 'down'> {
    return Object.fromEntries(
      this.#all.map(([connection, context]) => [connection.name, connection.health?.(context) ?? 'ready']),
    );
  }
}
