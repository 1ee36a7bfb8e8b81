import { randomBytes } from 'node:crypto';
import { lazyEmbedded } from '../db/embedded.js';
import { migrate } from '../db/migrate.js';
import { ping } from '../db/schema.js';
import { memoryStore } from '../db/stores/memory-store.js';
import { Fields } from '../engine/fields.js';
import { checkFixedReplies } from '../engine/hop/fixed-reply.js';
import { hop } from '../engine/hop/hop.js';
import type { Runtime } from '../engine/hop/runtime.js';
import type { Log } from '../engine/log.js';
import { compile } from '../engine/program.js';
import { type Provider, provide } from '../engine/services/container.js';
import { clock } from '../engine/services/standard.js';
import type { SessionStore } from '../engine/session-store.js';
import type { Gateway } from '../engine/wire.js';
import { parseBody } from '../integrations/wire/parse-body.js';
import { writeBody } from '../integrations/wire/write-body.js';
import type { App } from '../server/app.js';
import { decodeRequest } from '../server/gateways/decode-request.js';
import { createRuntime } from '../server/runtime.js';
import { type Environment, loadSettings } from '../server/settings/settings.js';
import type { Line } from './line.js';

export interface EngineOptions {
  /** Stand-ins for services and dependencies. They win over the app's. */
  readonly providers?: readonly Provider[];
  /** A new memory store unless set. */
  readonly sessionStore?: SessionStore;
  /** Settings by variable name. The environment and `.env` are not read. */
  readonly settings?: Environment;
}

/** The real engine in this process, with a database in memory that starts only if it is needed. */
export function engineLine(app: App, gateway: Gateway, options: EngineOptions): Line {
  const settings = loadSettings({ PIN_ENCRYPTION_KEY: randomBytes(16).toString('hex'), ...options.settings });
  const program = compile(app, settings.ZM_SERVICE_CODES);
  let skippedMs = 0;
  const now = (): number => Date.now() + skippedMs;
  const db = lazyEmbedded((fresh) => migrate(fresh, app.migrations));
  const storage = { db, sessions: options.sessionStore ?? memoryStore({ now }) };
  const providers = [provide(clock, now), ...(app.providers ?? []), ...(options.providers ?? [])];

  const problems: string[] = [];
  const note: Log['warn'] = ({ err }, message) => {
    problems.push(err instanceof Error ? `${message}: ${err.message}` : message);
  };
  const start = (): Runtime =>
    createRuntime(program, settings, storage, providers, { debug() {}, info() {}, warn: note, error: note });
  let runtime = start();
  checkFixedReplies(runtime, gateway);

  let ready: Promise<void> | undefined;
  return {
    gateway,
    serviceCode: program.defaultCode,
    async exchange({ contentType, body }) {
      // An app with tables will use them, and starting the database should not eat into a hop's deadline.
      ready ??= app.migrations ? ping(db) : Promise.resolve();
      await ready;
      const fields = new Fields(parseBody(Buffer.from(body), contentType));
      const reply = await hop(runtime, gateway, decodeRequest(gateway, fields));
      return writeBody(gateway.encode(reply, fields), gateway.replyFormat).body;
    },
    moveClock(ms) {
      skippedMs += ms;
    },
    async restart() {
      await runtime.container.close();
      runtime = start();
    },
    problems: () => problems,
    async close() {
      await runtime.container.close();
      await db.destroy();
    },
  };
}
