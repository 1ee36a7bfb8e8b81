import { setTimeout as sleep } from 'node:timers/promises';
import { type JsonReply, textAt } from '../../src/integrations/http/json-call.js';
import type { Booked, Upset } from '../../src/integrations/payments/stand-ins/wallets.js';
import { Random } from '../random.js';
import { type Faults, type ServedStandIn, serveStandIn } from './served-stand-in.js';
import type { ShopBooks } from './shop-books.js';

export type Mishap =
  | `${'lost' | 'hung'} request`
  | 'lost reply'
  | Exclude<Upset, 'refused'>
  | `${'lost' | 'repeated' | 'late' | 'forged'} callback`;

export const LATE_MS = 12_000;
// Longer than the app waits for a reply.
const HANG_MS = 16_000;

/** A provider behind a bad network, and its callers' answers to its prompts. The shop's own services share its port. */
export class BadProvider implements Faults {
  readonly mishaps = new Map<Mishap, number>();
  /** So many of the next requests get no reply, and may be taken after their sender has given up. */
  toHang = 0;
  /** Once this is set, nothing more is lost, late or forged. */
  isMended = false;
  /** The keys of the transfers for which an instance has accepted a callback. */
  readonly heard = new Set<string>();
  readonly #random: Random;
  readonly #underWay = new Set<{ readonly body: unknown }>();
  readonly #seen = new Set<Booked>();
  readonly #timer = setInterval(() => this.#answerPrompts(), 100).unref();
  #served: ServedStandIn | undefined;

  constructor(
    seed: string,
    private readonly ports: readonly number[],
    private readonly shop: ShopBooks,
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

  /** What it has been asked to move for a phone. */
  transfersOf(phone: string): Booked[] {
    return this.#served?.wallets.all.filter((each) => each.phone === phone) ?? [];
  }

  /** It has a request that names this phone, and has not dealt with it yet. */
  isBusyWith(phone: string): boolean {
    return [...this.#underWay].some(({ body }) => JSON.stringify(body ?? '').includes(phone.slice(1)));
  }

  readonly around: Faults['around'] = async (request, answer) => {
    const { url, body } = request;
    this.#underWay.add(request);
    const replying = url.pathname.startsWith('/shop/')
      ? this.shop.answer(url.pathname, body)
      : this.#reply(url, answer);
    return await replying.finally(() => this.#underWay.delete(request));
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
      .replace(/"ResultCode":\d{4}(?=,"ResultDesc")/, '"ResultCode":0')
      .replace('FAILED', 'SUCCESSFUL');
    if (forged !== JSON.stringify(body) && this.#befalls('forged callback', 0.7)) void this.#send(method, url, forged);
  };

  async #reply({ pathname }: URL, answer: () => Promise<JsonReply>): Promise<JsonReply | undefined> {
    // Every payment waits for the one login, so hung logins would follow one another for minutes.
    const isLogin = /oauth|token/.test(pathname);
    if (this.toHang > 0 && !isLogin && this.#befalls('hung request', 1)) {
      this.toHang--;
      await sleep(HANG_MS, undefined, { ref: false });
      if (this.#random.chance(0.5)) await answer();
      return undefined;
    }
    // A kill then often finds a request under way.
    await sleep(this.#random.between(0, 300));
    if (this.#befalls('lost request', 0.05)) return undefined;
    const upset = isLogin
      ? undefined
      : (['busy', 'badGateway', 'lagging'] as const).find((each) => this.#befalls(each, 0.04));
    // The stand-in takes it before it first waits, so it befalls this request.
    if (upset) this.#served?.wallets.upsets.splice(0, Infinity, upset);
    const reply = await answer();
    return this.#befalls('lost reply', 0.15) ? undefined : reply;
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
      const answer = this.#random.chance(0.65) ? 'approve' : this.#random.pick(['decline', 'ignore', 'fail'] as const);
      setTimeout(() => wallets?.answer(prompt, answer), this.#random.between(0, 5000)).unref();
    }
  }

  #befalls(mishap: Mishap, chance: number): boolean {
    const does = !this.isMended && this.#random.chance(chance);
    if (does) this.mishaps.set(mishap, (this.mishaps.get(mishap) ?? 0) + 1);
    return does;
  }
}
