import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../test/support/servers.js';
import type { Entry, Instruction, Mishap, ProviderBooks } from './checker/evidence.js';
import { Random } from './random.js';
import { now } from './recorder.js';

type Odds = readonly (readonly [Mishap['kind'], number])[];

const LOSSES: Odds = [
  ['dropped', 0.025],
  ['reset', 0.03],
  ['hung', 0.015],
  ['late', 0.015],
];
const ODDS: Readonly<Record<Instruction['step'] | 'read', Odds>> = {
  debit: [...LOSSES, ['refused', 0.03]],
  credit: [...LOSSES, ['refused', 0.15]],
  refund: LOSSES,
  read: [
    ['read hung', 0.06],
    ['read failed', 0.08],
  ],
};
const LOOK_UP_FAILS = 0.15;

/** A payment provider on loopback, with books of its own. It loses requests and replies, and notes each time. */
export class Provider {
  readonly #entries: Entry[] = [];
  readonly #mishaps: Mishap[] = [];
  readonly #byKey = new Map<string, Entry>();
  /** Keys for which it has said "failed", which must stay true. */
  readonly #fenced = new Set<string>();
  readonly #timesAsked = new Map<string, number>();
  readonly #server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    // An instance may die while it sends.
    this.#serve(request, response).catch(() => response.destroy());
  });
  /** When it last began or ended work on a request. */
  busyAt = now();

  constructor(
    private readonly seed: string,
    private readonly deadlineMs: number,
  ) {}

  get books(): ProviderBooks {
    return { entries: this.#entries, mishaps: this.#mishaps };
  }

  /** Resolves with its URL. */
  async listen(): Promise<string> {
    const port = await freePort();
    await once(this.#server.listen(port, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${port}`;
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    this.busyAt = now();
    const instruction = (await json(request)) as Instruction;
    const random = this.#randomFor(`${request.url} ${instruction.step} ${instruction.ref}`);
    if (request.url === '/move') await this.#move(instruction, random, response);
    else if (request.url === '/look-up') this.#lookUp(instruction, random, response);
    else await this.#findPayee(instruction, random, response);
    this.busyAt = now();
  }

  async #move(instruction: Instruction, random: Random, response: ServerResponse): Promise<void> {
    const mishap = this.#draw(ODDS[instruction.step], instruction, random);
    await sleep(workMs(random));
    if (mishap === 'dropped') return reset(response);
    const entry = this.#commit(instruction, mishap === 'refused');
    await sleep(workMs(random));
    if (mishap === 'late') await this.#wait(1.25);
    if (mishap === 'hung') await this.#wait(2);
    if (mishap === 'reset' || mishap === 'hung') return reset(response);
    if (entry) reply(response, 200, { receipt: entry.receipt });
    else reply(response, 422, {});
  }

  /** Undefined if it is refused. Unless it is asked to dedupe, a second request makes a second entry. */
  #commit(instruction: Instruction, refuses: boolean): Entry | undefined {
    const { key, dedupe } = instruction;
    const earlier = this.#byKey.get(key);
    if (earlier && dedupe) return earlier;
    if (refuses) this.#fenced.add(key);
    if (this.#fenced.has(key)) return undefined;
    const entry = { ...instruction, receipt: this.#entries.length + 1 };
    this.#entries.push(entry);
    this.#byKey.set(key, entry);
    return entry;
  }

  #lookUp(instruction: Instruction, random: Random, response: ServerResponse): void {
    const entry = this.#byKey.get(instruction.key);
    if (random.chance(LOOK_UP_FAILS)) {
      if (random.chance(0.5)) reset(response);
      else reply(response, 200, { status: 'unknown' });
    } else if (entry) {
      this.#mishaps.push({ ...instruction, kind: 'found' });
      reply(response, 200, { status: 'done', output: { receipt: entry.receipt } });
    } else {
      this.#fenced.add(instruction.key);
      this.#mishaps.push({ ...instruction, kind: 'fenced' });
      reply(response, 200, { status: 'failed' });
    }
  }

  async #findPayee(instruction: Instruction, random: Random, response: ServerResponse): Promise<void> {
    const mishap = this.#draw(ODDS.read, instruction, random);
    await (mishap === 'read hung' ? this.#wait(2) : sleep(workMs(random)));
    reply(response, mishap ? 503 : 200, {});
  }

  #draw(odds: Odds, instruction: Instruction, random: Random): Mishap['kind'] | undefined {
    const kind = odds.find(([, chance]) => random.chance(chance))?.[0];
    if (kind) this.#mishaps.push({ ...instruction, kind });
    return kind;
  }

  #randomFor(question: string): Random {
    const times = (this.#timesAsked.get(question) ?? 0) + 1;
    this.#timesAsked.set(question, times);
    return new Random(`${this.seed} provider ${question} ${times}`);
  }

  #wait(deadlines: number): Promise<void> {
    return sleep(deadlines * this.deadlineMs, undefined, { ref: false });
  }
}

/** Mostly a few milliseconds, and up to 100. */
function workMs(random: Random): number {
  return 2 + 98 * random.next() ** 2;
}

function reply(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

function reset(response: ServerResponse): void {
  if (response.socket?.destroyed === false) response.socket.resetAndDestroy();
}
