import { setTimeout as sleep } from 'node:timers/promises';
import type { WriteView } from '../../src/server/operator/write-view.js';
import type { OperatorApi } from '../operator-api.js';
import { Random } from '../random.js';
import type { BadProvider } from './bad-provider.js';
import { BY_HAND, isInStock, type ShopBooks } from './shop-books.js';

type Outcome = 'done' | 'failed';

/** `carry on` and `settle first` make no claim, so they need an outcome that the books already show. */
const WAYS = ['carry on', 'settle first', 'claim and carry on', 'claim and finish'] as const;

const LOOK_EVERY_MS = 700;
// A worker that began a request just before a claim has 20 seconds for it.
const ON_ITS_WAY_MS = 21_000;

/** The shop's flow has no route for a booking or a refund that failed. */
const canCarryOn = (service: string, outcome: Outcome): boolean =>
  outcome === 'done' || service === 'payments.collect' || service === 'deliver';

export interface Desk {
  readonly api: OperatorApi;
  readonly provider: BadProvider;
  readonly shop: ShopBooks;
}

/**
 * Someone who works through the operator API while the run goes on, and says only what the books show. They leave two
 * orders in three alone, so that their work cannot hide a flow that would never have ended by itself.
 */
export class Operator {
  /** What they did about each phone's order. */
  readonly notes = new Map<string, string[]>();
  /** The phones whose flows they have seen held. */
  readonly seenHeld = new Set<string>();
  /** Why they could not finish a case. */
  readonly troubles: string[] = [];
  readonly #cases = new Map<string, Promise<void>>();
  readonly #random: Random;
  readonly #api: OperatorApi;

  constructor(
    private readonly seed: string,
    private readonly desk: Desk,
  ) {
    this.#random = new Random(`${seed} operator`);
    this.#api = desk.api;
  }

  /** Takes up cases at random until `mustStop`, and resolves when the last of them is closed. */
  async work(mustStop: () => boolean): Promise<void> {
    for (; !mustStop() && !this.#api.isGone; await sleep(LOOK_EVERY_MS)) {
      for (const { id, phone, state } of await this.#api.writes('unsettled')) {
        if (state === 'held') this.seenHeld.add(phone);
        const isTheirs = Number(phone) % 3 === 0 && !this.#cases.has(phone);
        if (!isTheirs || !this.#random.chance(state === 'pending' ? 0.15 : 0.4)) continue;
        const closing = this.#seeTo(id, phone).catch(({ message }) => void this.troubles.push(`${phone}: ${message}`));
        this.#cases.set(
          phone,
          closing.finally(() => this.#cases.delete(phone)),
        );
      }
    }
    await Promise.all(this.#cases.values());
  }

  async #seeTo(id: string, phone: string): Promise<void> {
    const random = new Random(`${this.seed} ${phone} ${this.notes.get(phone)?.length}`);
    const way = random.pick(WAYS);
    const note = (text: string): unknown => this.notes.set(phone, [...(this.notes.get(phone) ?? []), text]);
    const settle = async (outcome: Outcome, carryOn: boolean): Promise<string | undefined> => {
      const mark = `${way} ${Date.now()}`;
      const { error } = await this.#api.ask<{ error?: string }>(`/api/writes/${id}/settle`, {
        outcome,
        carryOn,
        note: mark,
      });
      const write = await this.#api.read(id);
      // A try that got no answer may have been taken.
      if (write.note !== mark) return error ?? undefined;
      note(`${carryOn ? 'carried on' : 'settled'}: ${write.service} ${outcome}`);
      return undefined;
    };

    const found = await this.#api.read(id);
    const { state, service } = found;
    if (way === 'carry on' || way === 'settle first') {
      const outcome = await this.#outcomeOf(found, false);
      if (!outcome) return;
      const carryOn = way === 'carry on' && canCarryOn(service, outcome);
      const refusal = await settle(outcome, carryOn);
      if (!refusal && !carryOn) await this.#finishByHand(phone, note);
      return;
    }

    const { claimedBy } = await this.#api.ask<Partial<WriteView>>(`/api/writes/${id}/claim`, {});
    if (!claimedBy) return;
    note(`claimed: ${service} ${state}`);
    const claimedAt = Date.now();
    await sleep(random.between(0, 2000));
    const outcome = await this.#api.until(async () => {
      const isQuiet = Date.now() > claimedAt + ON_ITS_WAY_MS && !this.desk.provider.isBusyWith(phone);
      return await this.#outcomeOf(await this.#api.read(id), isQuiet);
    });
    const insist = (carryOn: boolean): Promise<string> =>
      this.#api.until(async () => {
        const refusal = (await settle(outcome, carryOn)) ?? 'taken';
        return refusal === 'write_in_progress' ? undefined : refusal;
      });
    let answer = way === 'claim and carry on' && canCarryOn(service, outcome) ? await insist(true) : 'cannot_carry_on';
    if (answer === 'cannot_carry_on') {
      await this.#finishByHand(phone, note);
      answer = await insist(false);
    }
    if (answer !== 'taken') throw new Error(`the books say that its ${service} is ${outcome}, and it got ${answer}`);
  }

  /** Undefined while the write may yet go either way. `isQuiet`: it is claimed, and no request can be on its way. */
  async #outcomeOf({ service, key, phone, outcome }: WriteView, isQuiet: boolean): Promise<Outcome | undefined> {
    const { provider, shop } = this.desk;
    if (service.startsWith('payments.')) {
      const transfer = provider.transfersOf(phone).find(({ kind }) => service === `payments.${kind}`);
      if (transfer) return transfer.answer && (transfer.answer === 'approve' ? 'done' : 'failed');
    } else {
      const deeds = service === 'deliver' ? shop.deliveries : await this.#api.until(() => shop.sales(phone));
      if (deeds.some((deed) => deed.key === key)) return 'done';
    }
    return isQuiet || outcome === 'failed' ? 'failed' : undefined;
  }

  /** Does whatever the books show that a paid order lacks. */
  async #finishByHand(phone: string, note: (text: string) => unknown): Promise<void> {
    const { provider, shop } = this.desk;
    const transfers = provider.transfersOf(phone);
    if (!transfers.some(({ kind, answer }) => kind === 'collect' && answer === 'approve')) return;
    await this.#api.until(async () => {
      if ((await shop.sales(phone)).length === 0) await shop.bookByHand(phone);
      return true;
    });
    const deeds = [...shop.deliveries, ...shop.cashRefunds, ...transfers.filter(({ kind }) => kind === 'payOut')];
    if (deeds.some((deed) => deed.phone === phone)) return;
    (isInStock(phone) ? shop.deliveries : shop.cashRefunds).push({ phone, key: BY_HAND });
    note(isInStock(phone) ? 'delivered by hand' : 'refunded by hand');
  }
}
