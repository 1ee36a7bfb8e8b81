import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { Agent } from 'node:http';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { until } from '../test/support/servers.js';

interface InstanceOptions {
  readonly entry: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly logFile: string;
  readonly onUnaskedExit: () => void;
}

/** One process of the chaos app, on a port that it keeps across restarts. */
export class Instance {
  /** Neither killed nor paused. */
  isUp = false;
  agent = new Agent();
  /** The references of the writes that it is running. */
  readonly writes = new Set<string>();
  /** Its answers to `weighHeap`, in bytes. */
  readonly heap: number[] = [];
  #child: ChildProcess | undefined;
  #closed: Promise<unknown> = Promise.resolve();

  constructor(
    readonly index: number,
    readonly port: number,
    private readonly options: InstanceOptions,
  ) {}

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  /** An instance refuses to start while a store is down, so this tries again, as a supervisor would. */
  async start(): Promise<void> {
    await until(() => this.#launch(), `instance ${this.index} to start; see ${this.options.logFile}`);
    // Idle connections are given up well before the server would close them, which could pass for a lost reply.
    this.agent = new Agent({ keepAlive: true, timeout: 1000 });
    this.isUp = true;
  }

  /** Resolves with the writes that it died in. */
  async kill(): Promise<string[]> {
    this.isUp = false;
    this.#child?.kill('SIGKILL');
    await this.#closed;
    return [...this.writes];
  }

  /** Asks for the size of its heap after a collection. */
  weighHeap(): void {
    this.#child?.stdin?.write('\n');
  }

  pause(): void {
    this.isUp = false;
    this.#child?.kill('SIGSTOP');
  }

  /** Resolves once it has got through the requests that queued up. */
  async resume(): Promise<void> {
    this.#child?.kill('SIGCONT');
    await (await fetch(`http://127.0.0.1:${this.port}/`, { signal: AbortSignal.timeout(60_000) })).text();
    this.isUp = true;
  }

  #launch(): Promise<boolean> {
    const { entry, env, logFile, onUnaskedExit } = this.options;
    const log = openSync(logFile, 'a');
    const child = spawn(process.execPath, ['--expose-gc', entry], {
      // Away from the repository, whose .env would be read.
      cwd: dirname(entry),
      env: { ...env, HOST: '127.0.0.1', PORT: String(this.port) },
      stdio: ['pipe', log, log, 'pipe'],
    });
    closeSync(log);
    // An instance that has died is reported by its exit.
    child.stdin?.on('error', () => {});
    this.#child = child;
    this.#closed = once(child, 'close');
    this.writes.clear();
    const input = child.stdio[3];
    if (!(input instanceof Readable)) throw new Error('The instance has no pipe to report on.');
    return new Promise((resolve) => {
      createInterface({ input }).on('line', (line) => {
        const [event, ref = ''] = line.split(' ');
        if (event === 'ready') resolve(true);
        else if (event === 'heap') this.heap.push(Number(ref));
        else if (event === 'begin') this.writes.add(ref);
        else this.writes.delete(ref);
      });
      child.on('exit', () => {
        if (this.isUp) onUnaskedExit();
        resolve(false);
      });
    });
  }
}
