import { setTimeout as sleep } from 'node:timers/promises';
import type { Exchange } from './checker/evidence.js';
import type { Gateway, Turn } from './gateways.js';
import type { Instance } from './instance.js';
import { type PostOptions, post } from './post.js';
import type { Random } from './random.js';
import { now, type Recorder } from './recorder.js';

type Reply = Exchange['reply'];

/** One visit's way through the network. */
export interface Line {
  readonly gateway: Gateway;
  readonly random: Random;
  /** Where its last request went. */
  instance?: Instance;
}

/** How a dialogue is cut: before the request arrives, with the request arriving much later, or before the reply. */
export type Cut = 'request' | 'delay' | 'reply';

// The chances, for each request.
const STAYS = 0.7;
const GOES_TO_A_DOWN_INSTANCE = 0.15;
const TWIN = 0.12;
const ECHO = 0.15;
const REQUEST_LOST = 0.02;
const REPLY_LOST = 0.05;
const ATTEMPTS = 3;

/** A gateway and a load balancer at their worst. Every copy that is sent goes into the transcripts. */
export class Network {
  /** Requests that reached the wire, not counting copies. */
  hops = 0;
  readonly #underWay = new Set<Promise<unknown>>();

  constructor(
    private readonly instances: readonly Instance[],
    private readonly recorder: Recorder,
    private readonly options: PostOptions & { readonly deadlineMs: number },
  ) {}

  /** Resolves with what the caller sees, if anything. `boost` multiplies the chance of trouble. */
  async deliver(line: Line, turn: Turn, boost: number): Promise<Reply> {
    const { random } = line;
    this.hops++;
    if (random.chance(REQUEST_LOST)) await sleep(random.between(50, 300));
    // An echo comes soon, a few hops later, or after the dialogue's end.
    while (random.chance(ECHO * boost)) this.#later(random.pick([60, 400, 3000]) * random.next(), line, turn, 'echo');

    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      line.instance = this.#route(line, attempt === 0 ? STAYS : STAYS / 2);
      const copies = [this.#send(line.instance, line, turn, attempt === 0 ? 'first' : 'retry')];
      while (random.chance(TWIN * boost)) copies.push(this.#send(this.#route(line, 0), line, turn, 'twin'));
      if (random.chance(REPLY_LOST * boost)) {
        await sleep(random.between(5, 300));
        continue;
      }
      // Past the deadline the gateway tries again, though the request that it gave up on may yet be served.
      const reply = await Promise.race([...copies, sleep(this.options.deadlineMs, undefined, { ref: false })]);
      if (reply) return reply;
    }
    return undefined;
  }

  /** One copy, with no retry, no echo and no report of a hang-up. */
  async sendOnce(line: Line, turn: Turn): Promise<void> {
    this.hops++;
    await this.#send(this.#route(line, STAYS), line, turn, 'first');
  }

  /** The caller is cut off as they send this. */
  cut(line: Line, turn: Turn, how: Cut): void {
    if (how !== 'request') this.hops++;
    if (how === 'reply') this.#send(this.#route(line, STAYS), line, turn, 'first');
    if (how === 'delay') this.#later(line.random.between(20, 1000), line, turn, 'delayed');
    if (line.gateway.reportsHangUps && line.random.chance(0.5))
      this.#later(line.random.between(0, 300), line, { ...turn, hangUp: true }, 'first');
  }

  async drain(): Promise<void> {
    while (this.#underWay.size > 0) await Promise.all(this.#underWay);
  }

  #route({ instance, random }: Line, stays: number): Instance {
    const chosen = random.chance(stays) && instance ? instance : random.pick(this.instances);
    const up = this.instances.filter(({ isUp }) => isUp);
    return chosen.isUp || up.length === 0 || random.chance(GOES_TO_A_DOWN_INSTANCE) ? chosen : random.pick(up);
  }

  #later(ms: number, line: Line, turn: Turn, copy: Exchange['copy']): void {
    const instance = this.#route(line, 0);
    this.#track(sleep(ms).then(() => this.#send(instance, line, turn, copy)));
  }

  #send(instance: Instance, { gateway }: Line, turn: Turn, copy: Exchange['copy']): Promise<Reply> {
    const { phone, session, entries, saw, hangUp } = turn;
    const request = { phone, gateway: gateway.name, session, turn: entries.length, entry: entries.at(-1) ?? '' };
    const sent = { ...request, saw, hangUp, copy, instance: instance.index, sentAt: now() };
    return this.#track(
      post(instance, gateway, turn, this.options).then((outcome) => {
        this.recorder.exchange({ ...sent, endedAt: now(), ...outcome });
        return outcome.reply;
      }),
    );
  }

  #track<T>(work: Promise<T>): Promise<T> {
    this.#underWay.add(work);
    return work.finally(() => this.#underWay.delete(work));
  }
}
