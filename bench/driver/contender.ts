import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import type { Caller, Format } from './caller.js';
import { Client } from './client.js';

export interface Usage {
  readonly cpuUs: number;
  readonly transfers: number;
  readonly rss: number;
  readonly heapUsed: number;
}

export interface Entry {
  readonly name: string;
  /** Under bench/. */
  readonly file: string;
  readonly env: Readonly<Record<string, string>>;
  readonly format?: Format;
  /** A dialogue's hops go to each in turn. */
  readonly instances?: number;
  /** In place of HTTP. It resolves with the screen, as CON or END and its text. */
  send?(caller: Caller): Promise<string>;
}

interface Instance {
  readonly child: ChildProcess;
  readonly client: Client;
}

async function ask(child: ChildProcess, message: string): Promise<Usage> {
  child.send(message);
  return (await once(child, 'message'))[0];
}

/** A server under test, in processes of its own. Its log goes to a file in `folder`. */
export class Contender {
  private constructor(
    readonly entry: Entry,
    private readonly instances: readonly Instance[],
  ) {}

  static async start(entry: Entry, folder: string): Promise<Contender> {
    const instances: Instance[] = [];
    while (instances.length < (entry.instances ?? 1)) {
      const profile = process.env.PROFILE ? ['--cpu-prof', `--cpu-prof-dir=${process.env.PROFILE}`] : [];
      const child = fork(join(import.meta.dirname, '..', entry.file), {
        cwd: folder,
        env: { NODE_ENV: 'production', ...entry.env },
        execArgv: ['--expose-gc', ...profile],
        stdio: ['ignore', openSync(join(folder, 'log'), 'w'), 'inherit', 'ipc'],
      });
      const [started] = await Promise.race([once(child, 'message'), once(child, 'exit')]);
      if (!started?.url) throw new Error(`${entry.name} did not start.`);
      instances.push({ child, client: new Client(Number(new URL(started.url).port)) });
    }
    return new Contender(entry, instances);
  }

  send(caller: Caller): Promise<string> {
    if (this.entry.send) return this.entry.send(caller);
    const { client } = this.instances[(caller.number + caller.hops) % this.instances.length] as Instance;
    return client.post(caller.request(this.entry.format ?? 'con-end'));
  }

  async hop(caller: Caller): Promise<void> {
    caller.check(this.entry.format ?? 'con-end', await this.send(caller));
  }

  /** CPU time and writes of all its processes, and the memory of the first. */
  async usage(collectGarbage = false): Promise<Usage> {
    const all = await Promise.all(this.instances.map(({ child }) => ask(child, collectGarbage ? 'collect' : 'usage')));
    const sum = (field: keyof Usage): number => all.reduce((total, each) => total + each[field], 0);
    return { ...all[0], cpuUs: sum('cpuUs'), transfers: sum('transfers') };
  }

  async stop(): Promise<void> {
    for (const { child, client } of this.instances) {
      client.close();
      child.disconnect();
      await once(child, 'exit');
    }
  }
}
