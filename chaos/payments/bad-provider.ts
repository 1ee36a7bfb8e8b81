import { setTimeout as sleep } from 'node:timers/promises';
import { textAt } from '../../src/integrations/http/json-call.js';
import type { Booked } from '../../src/integrations/payments/stand-ins/wallets.js';
import { Random } from '../random.js';
import { type Faults, type ServedStandIn, serveStandIn } from './served-stand-in.js';

export type Mishap = 'lost request' | 'lost reply' | `${'lost' | 'repeated' | 'late' | 'forged'} callback`;

const LATE_MS = 12_000;

/** A provider behind a bad network, its callers' answers to its prompts, and the shop's warehouse. */
export class BadProvider implements Faults {
  readonly mishaps = new Map<Mishap, number>();
  /** The phone that each key delivered to. */
  readonly delivered = new Map<string, string>();
  /** The keys of the transfers for which an instance has accepted a callback. */
  readonly heard = new Set<string>();
  readonly #random: Random;
  readonly #seen = new Set<Booked>();
  readonly #timer = setInterval(() => this.#answerPrompts(), 100).unref();
  #served: ServedStandIn | undefined;

  constructor(
    seed: string,
    private readonly ports: readonly number[],
  ) {
    this.#random = new Random(`${seed} provider`);
  }

  async serve(name: 'mpesa' | 'momo'): Promise<ServedStandIn> {
    this.#served = await serveStandIn(name, this);
    return this.#served;
  }

  close(): void {
    clearInterval(this.#timer);
    this.#served?.close();
  }

  readonly around: Faults['around'] = async ({ url, method, body }, answer) => {
    if (url.pathname === '/warehouse') return { status: this.#warehouse(method, url, body) ? 200 : 409, body: {} };
    // A kill then often finds a request under way.
    await sleep(this.#random.between(0, 300));
    if (this.#befalls('lost request', 0.05)) return undefined;
    const reply = await answer();
    return this.#befalls('lost reply', 0.15) ? undefined : reply;
  };

  readonly callBack: Faults['callBack'] = async ({ method, url, body }) => {
    if (this.#befalls('lost callback', 0.25)) return;
    const waitMs = this.#befalls('late callback', 0.2) ? LATE_MS : 0;
    const copies = this.#befalls('repeated callback', 0.3) ? 3 : 1;
    const key = textAt(body, 'Body', 'stkCallback', 'CheckoutRequestID');
    for (let copy = 0; copy < copies; copy++) {
      void sleep(waitMs + copy * this.#random.between(0, 500), undefined, { ref: false }).then(async () => {
        if ((await this.#send(method, url, JSON.stringify(body))) && key) this.heard.add(key);
      });
    }
    // It has the right URL, and turns a refusal into a success.
    const forged = JSON.stringify(body)
      .replace(/"ResultCode":10\d\d/, '"ResultCode":0')
      .replace('FAILED', 'SUCCESSFUL');
    if (forged !== JSON.stringify(body) && this.#befalls('forged callback', 0.7)) void this.#send(method, url, forged);
  };

  #warehouse(method: string, url: URL, body: unknown): boolean {
    if (method === 'GET') return this.delivered.has(url.searchParams.get('key') ?? '');
    const [phone = '', key = ''] = [textAt(body, 'phone'), textAt(body, 'key')];
    const isInStock = Number(phone) % 4 !== 0;
    if (isInStock) this.delivered.set(key, phone);
    return isInStock;
  }

  #send(method: string, url: string, body: string): Promise<boolean> {
    const target = `http://127.0.0.1:${this.#random.pick(this.ports)}${new URL(url).pathname}`;
    return fetch(target, { method, body, signal: AbortSignal.timeout(10_000) }).then(
      async (response) => Boolean(await response.text()) && response.ok,
      () => false,
    );
  }

  #answerPrompts(): void {
    const wallets = this.#served?.wallets;
    for (const prompt of wallets?.all.filter((each) => !each.answer && !this.#seen.has(each)) ?? []) {
      this.#seen.add(prompt);
      const answer = this.#random.chance(0.65) ? 'approve' : this.#random.pick(['decline', 'ignore'] as const);
      setTimeout(() => wallets?.answer(prompt, answer), this.#random.between(0, 2000)).unref();
    }
  }

  #befalls(mishap: Mishap, chance: number): boolean {
    const does = this.#random.chance(chance);
    if (does) this.mishaps.set(mishap, (this.mishaps.get(mishap) ?? 0) + 1);
    return does;
  }
}
