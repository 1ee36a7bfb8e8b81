import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../test/support/servers.js';
import type { DurableRun, Entry, Instruction, Mishap, ProviderBooks, Sms } from './checker/evidence.js';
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
  transfer: [...LOSSES, ['refused', 0.08]],
  debit: [...LOSSES, ['refused', 0.03]],
  credit: [...LOSSES, ['refused', 0.15]],
  refund: LOSSES,
  read: [
    ['read hung', 0.06],
    ['read failed', 0.08],
  ],
};
const LOOK_UP_FAILS = 0.15;
/** In deadlines. The hop stops waiting at 0.7, and a durable write's own time ends at 0.4 or 1.2. */
const DURABLE_WAITS = [0, 0, 0, 0.9, 0.9, 1.5];
// The chances, for each SMS.
const SMS_BUSY = 0.02;
const SMS_DROPPED = 0.02;
const SMS_REPLY_LOST = 0.02;

/** A provider of payments and SMS on loopback, with books of its own. It loses requests and replies, and notes each time. */
export class Provider {
  readonly #entries: Entry[] = [];
  readonly #mishaps: Mishap[] = [];
  readonly #runs: DurableRun[] = [];
  readonly #messages: Sms[] = [];
  readonly #keysRun = new Set<string>();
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
    /** An idempotent durable write that is refused after a doubt uses up its retries, which takes two minutes. */
    private readonly refusesAfterDoubt: boolean,
  ) {}

  get books(): ProviderBooks {
    return { entries: this.#entries, mishaps: this.#mishaps, runs: this.#runs, messages: this.#messages };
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
    const body = await json(request);
    if (request.url === '/sms') return this.#takeSms(body as { to: string; text: string }, response);
    const instruction = body as Instruction;
    const random = this.#randomFor(`${request.url} ${instruction.step} ${instruction.ref}`);
    if (request.url === '/move') await this.#move(instruction, random, response);
    else if (request.url === '/look-up') this.#lookUp(instruction, random, response);
    else await this.#findPayee(instruction, random, response);
    this.busyAt = now();
  }

  async #move(instruction: Instruction, random: Random, response: ServerResponse): Promise<void> {
    const at = now();
    const run = instruction.timeoutMs === undefined ? undefined : this.#runs.push({ ...instruction, at }) - 1;
    // Only the first run is slow, or an idempotent write could back off for minutes.
    const wait = run === undefined || this.#keysRun.has(instruction.key) ? 0 : random.pick(DURABLE_WAITS);
    if (run !== undefined) this.#keysRun.add(instruction.key);
    const waitBefore = wait && random.pick([0, wait]);
    const isSpared = !this.refusesAfterDoubt && run !== undefined && instruction.dedupe;
    const mishap = this.#draw(isSpared ? LOSSES : ODDS[instruction.step], instruction, random);
    await Promise.all([sleep(workMs(random)), this.#wait(waitBefore)]);
    if (mishap === 'dropped') return reset(response);
    const entry = this.#commit(instruction, mishap === 'refused');
    await Promise.all([sleep(workMs(random)), this.#wait(wait - waitBefore)]);
    this.busyAt = now();
    if (mishap === 'late') await this.#wait(1.25);
    if (mishap === 'hung') await this.#wait(2);
    if (mishap === 'reset' || mishap === 'hung') return reset(response);
    if (run !== undefined && response.socket?.destroyed === false)
      this.#runs[run] = { ...instruction, at, answer: { at: now(), isDone: entry !== undefined } };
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

  #takeSms({ to, text }: { to: string; text: string }, response: ServerResponse): void {
    const random = this.#randomFor(`sms ${to}`);
    if (random.chance(SMS_BUSY)) reply(response, 200, { status: 'rejected', reason: 'Busy.', retry: true });
    else if (random.chance(SMS_DROPPED)) reset(response);
    else {
      const id = `m${this.#messages.length}`;
      this.#messages.push({ id, phone: to.slice(1), text });
      if (random.chance(SMS_REPLY_LOST)) reset(response);
      else reply(response, 200, { status: 'accepted', id });
    }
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
