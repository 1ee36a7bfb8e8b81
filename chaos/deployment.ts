import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../test/support/servers.js';
import { Instance } from './instance.js';
import { OperatorApi } from './operator-api.js';
import { Random } from './random.js';
import { POOL_SIZE } from './upsets.js';

const INSTANCES = 2;

export interface RunOptions {
  readonly seed: string;
  /** Beside those of the deploys. */
  readonly kills: number;
  /** The folder for the evidence and the instances' logs. */
  readonly out: string;
  readonly entry: string;
}

export interface Verdict {
  readonly violations: readonly string[];
  readonly counts: Readonly<Record<string, number>>;
}

type Settings = Record<string, string> & Record<'DATABASE_URL' | 'PIN_ENCRYPTION_KEY' | 'CHAOS_RELEASE', string>;

/** The instances of an app that goes through releases. */
export interface Deployment {
  readonly instances: readonly Instance[];
  /** The instances read it each time that they start. */
  readonly env: Settings;
  readonly api: OperatorApi;
  /** One for each instance that has exited by itself. */
  readonly violations: readonly string[];
  start(settings: Readonly<Record<string, string>>): Promise<void>;
  stop(): Promise<void>;
}

export async function deployment({ seed, out, entry }: RunOptions, databaseUrl: string): Promise<Deployment> {
  mkdirSync(out, { recursive: true });
  const ports = await Promise.all(Array.from({ length: INSTANCES }, freePort));
  const env = {
    NODE_ENV: 'production',
    LOG_LEVEL: 'warn',
    DATABASE_URL: databaseUrl,
    DATABASE_POOL_SIZE: String(POOL_SIZE),
    PIN_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
    ADMIN_TOKEN: randomBytes(24).toString('hex'),
    GATEWAY_AUTH: 'none',
    RATE_LIMIT_PER_MINUTE: '0',
    CHAOS_RELEASE: 'first',
  };
  const violations: string[] = [];
  const instances = ports.map((port, index) => {
    const onUnaskedExit = (): void => void violations.push(`instance ${index} exited by itself`);
    return new Instance(index, port, { entry, env, logFile: join(out, `instance-${index}.log`), onUnaskedExit });
  });
  const api = new OperatorApi(ports, env.ADMIN_TOKEN, new Random(`${seed} api`));
  return {
    instances,
    env,
    api,
    violations,
    async start(settings) {
      Object.assign(env, settings);
      await Promise.all(instances.map((instance) => instance.start()));
    },
    async stop() {
      api.isGone = true;
      await Promise.all(instances.map((instance) => instance.kill()));
    },
  };
}
