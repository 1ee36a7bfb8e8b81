import { hash } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import { LRUCache } from 'lru-cache';
import type { Caller } from '../scope.js';
import { type Dependency, dependency } from './dependency.js';
import type { ServiceCall, ServiceDefinition } from './service.js';
import { clock } from './standard.js';

const MAX_BYTES = 32 * 1024 * 1024;
const ENTRY_BYTES = 300;
const MOST_WRITERS = 50_000;

interface Kept {
  /** Serialised, so that its size is known and no flow can change another's copy. */
  readonly output: Buffer;
  readonly until: number;
  readonly askedAt: number;
}

/** The outputs of an app's cached reads. */
export class ReadCache {
  readonly #kept = new LRUCache<string, Kept>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ output }) => output.length + ENTRY_BYTES,
  });
  readonly #services = new Map<ServiceDefinition, number>();
  /** Counts up, to put reads and writes in order. */
  #tick = 0;
  /** Stands for the last write of every caller who has been forgotten. */
  #forgottenAt = 0;
  readonly #wroteAt = new LRUCache<string, number>({
    // `max` would set aside room for them all, in every app that makes a write.
    maxSize: MOST_WRITERS,
    sizeCalculation: () => 1,
    dispose: (at, _, why) => {
      if (why === 'evict') this.#forgottenAt = Math.max(this.#forgottenAt, at);
    },
  });

  constructor(private readonly now: () => number) {}

  /** A balance read before a payment must not be shown after it. */
  noteWrite(caller: Caller): void {
    if (this.#services.size > 0) this.#wroteAt.set(caller.phone, ++this.#tick);
  }

  async read(service: ServiceDefinition, input: unknown, call: ServiceCall, run: () => unknown): Promise<unknown> {
    const { cache } = service;
    // A secret is a guess that the other side must see, and count.
    if (!cache || serialize(input).includes('$secret')) return run();
    const { caller, language } = call;
    if (!this.#services.has(service)) this.#services.set(service, this.#services.size);
    const identity = cache.key ? cache.key(input, caller) : [caller, language, input];
    const key = hash('sha256', JSON.stringify([this.#services.get(service), identity]), 'base64');
    const wroteAt = cache.key ? 0 : (this.#wroteAt.get(caller.phone) ?? this.#forgottenAt);
    const kept = this.#kept.get(key);
    if (kept && this.now() < kept.until && kept.askedAt > wroteAt) return deserialize(kept.output);
    const askedAt = ++this.#tick;
    const output = await run();
    this.#kept.set(key, { output: serialize(output), until: this.now() + cache.ttlMs, askedAt });
    return output;
  }
}

export const readCache: Dependency<ReadCache> = dependency('readCache', (use) => new ReadCache(use(clock)));
