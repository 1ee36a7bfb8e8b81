import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext } from 'node:tls';
import { LRUCache } from 'lru-cache';
import type { Log } from '../../engine/log.js';
import type { Use } from '../../engine/services/dependency.js';
import { clock } from '../../engine/services/standard.js';
import { httpClient } from '../http/send.js';
import { apiTraffic, OperationTraffic } from '../http/traffic.js';
import { Breaker } from './breaker.js';
import type { ApiResult, Settings, TlsOptions } from './options.js';

export interface Token {
  readonly value: Promise<string>;
  expires: number;
}

interface Cached {
  readonly result: ApiResult;
  readonly at: number;
  /** Unset if callers share it. */
  readonly phone?: string;
}

/** What one app keeps for one API. */
export interface Link {
  readonly settings: Settings;
  readonly use: Use;
  readonly now: () => number;
  readonly log?: Log;
  readonly client: ReturnType<typeof httpClient>;
  readonly breaker: Breaker;
  readonly tokens: Map<string, Token>;
  readonly cache: LRUCache<string, Cached>;
  /** The write that each service or job has spent its idempotency key on. */
  readonly keyed: WeakMap<object, string>;
  /** How many writes have ended. A read that one overtook is not cached. */
  writes: number;
  traffic(operation: string): OperationTraffic;
}

const CACHE_ENTRIES = 2000;
const CACHE_BYTES = 16 * 1024 * 1024;

function pem(value: string | Buffer | undefined): string | Buffer | undefined {
  if (typeof value !== 'string') return value;
  // An environment file often holds PEM on one line.
  return value.includes('-----BEGIN') ? value.replaceAll('\\n', '\n') : readFileSync(value);
}

function secureContext(name: string, { cert, key, ca, passphrase }: TlsOptions = {}): SecureContext | undefined {
  if (!cert && !key && !ca) return undefined;
  if (!cert !== !key) throw new Error(`The TLS options of "${name}" need both a cert and a key.`);
  try {
    return createSecureContext({ cert: pem(cert), key: pem(key), ca: pem(ca), passphrase });
  } catch (error) {
    // The message of a failed read would quote the value, which may be a key.
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(`The TLS options of "${name}" cannot be used (${code}). Give PEM text or a file's path for each.`);
  }
}

export function createLink(name: string, settings: Settings, use: Use, log?: Log): Link {
  const now = use(clock);
  const counted = use(apiTraffic);
  return {
    settings,
    use,
    now,
    log,
    client: httpClient(secureContext(name, settings.tls)),
    breaker: new Breaker(now, settings.breaker?.failures, settings.breaker?.resetMs),
    tokens: new Map(),
    cache: new LRUCache<string, Cached>({
      max: CACHE_ENTRIES,
      maxSize: CACHE_BYTES,
      sizeCalculation: ({ result }) =>
        result.payload instanceof Uint8Array ? result.payload.length + 1 : JSON.stringify(result).length,
    }),
    keyed: new WeakMap(),
    writes: 0,
    traffic(operation) {
      const traffic = counted.get(operation) ?? new OperationTraffic({ connection: name, operation });
      counted.set(operation, traffic);
      return traffic;
    },
  };
}
