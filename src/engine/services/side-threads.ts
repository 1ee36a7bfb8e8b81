import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { type Dependency, dependency } from './dependency.js';

// One core is left for hops, and a PIN's hash takes up to 32 MB.
export const THREADS = Math.min(Math.max(availableParallelism() - 1, 1), 4);
// Low enough to give way at once, and high enough to get a tenth of a core that is never free.
const NICENESS = 10;
const IDLE_MS = 60_000;

// Only on Linux is a priority the thread's own; elsewhere it would slow the whole process.
const THREAD = `
  const { parentPort } = require('node:worker_threads');
  try {
    if (process.platform === 'linux') require('node:os').setPriority(${NICENESS});
  } catch {}
  parentPort.on('message', async ({ module, name, args }) => {
    try {
      parentPort.postMessage({ value: await (await import(module))[name](...args) });
    } catch (error) {
      parentPort.postMessage({ error });
    }
  });`;

interface Idle {
  readonly thread: Worker;
  readonly timer: NodeJS.Timeout;
}

/** Threads for heavy computing, such as hashing and signing, that give way to the one that answers hops. */
export class SideThreads {
  readonly #queue = pLimit(THREADS);
  readonly #idle: Idle[] = [];

  /** Calls a function that a module exports. Its arguments and result are cloned, so a Buffer becomes a Uint8Array. */
  call<Result>(module: string, name: string, ...args: unknown[]): Promise<Result> {
    // A thread would need a TypeScript loader of its own, which takes longer to start than a hop has.
    if (module.endsWith('.ts')) return import(module).then((loaded) => loaded[name](...args));
    return this.#queue(async () => {
      const idle = this.#idle.pop();
      clearTimeout(idle?.timer);
      const thread = idle?.thread ?? new Worker(THREAD, { eval: true, execArgv: [] });
      thread.ref();
      thread.postMessage({ module, name, args });
      const [reply] = await once(thread, 'message');
      thread.unref();
      // The one that has been idle longest is first.
      this.#idle.push({ thread, timer: setTimeout(() => this.#idle.shift()?.thread.terminate(), IDLE_MS).unref() });
      if ('error' in reply) throw reply.error;
      return reply.value;
    });
  }

  async close(): Promise<void> {
    for (const { thread, timer } of this.#idle.splice(0)) {
      clearTimeout(timer);
      await thread.terminate();
    }
  }
}

/** The URL of the module `name` in the folder of the module at `url`, compiled or not as that one is. */
export function moduleBeside(url: string, name: string): string {
  return new URL(name + url.slice(url.lastIndexOf('.')), url).href;
}

export const sideThreads: Dependency<SideThreads> = dependency('sideThreads', () => new SideThreads(), {
  close: (threads) => threads.close(),
});
