import { setTimeout as sleep } from 'node:timers/promises';
import { type JsonReply, textAt } from '../../src/integrations/http/json-call.js';
import { withClient } from '../bank.js';
import { Random } from '../random.js';
import { SmsSink } from '../sms-sink.js';

/** One thing that was done for an order: under its write's key, or under `BY_HAND`. */
export interface Deed {
  readonly phone: string;
  readonly key: string;
}

export const BY_HAND = 'by hand';

export const isInStock = (phone: string): boolean => Number(phone) % 4 !== 0;

/** What the shop has done, as it knows without Starhash: its warehouse, its cash desk, its sales and its SMS gateway. */
export class ShopBooks {
  readonly deliveries: Deed[] = [];
  readonly cashRefunds: Deed[] = [];
  readonly sms = new SmsSink();
  readonly #cancelled = new Set<string>();
  readonly #random: Random;

  constructor(
    seed: string,
    private readonly databaseUrl: string,
  ) {
    this.#random = new Random(`${seed} shop`);
  }

  async open(): Promise<void> {
    await this.#query('create table sale (phone text not null, key text not null)');
  }

  /** Of one phone, or of all. */
  sales(phone?: string): Promise<Deed[]> {
    return this.#query('select phone, key from sale where phone = coalesce($1, phone)', [phone]);
  }

  async bookByHand(phone: string): Promise<void> {
    await this.#query('insert into sale values ($1, $2)', [phone, BY_HAND]);
  }

  /** Undefined cuts the connection. */
  async answer(path: string, body: unknown): Promise<JsonReply | undefined> {
    const [phone = '', key = ''] = ['phone', 'key'].map((name) => textAt(body, name));
    await sleep(this.#random.between(0, 100));
    if (path === '/shop/sms') {
      this.sms.take(body);
      return { status: 200, body: {} };
    }
    if (this.#random.chance(0.05)) return undefined;
    const isDone = path === '/shop/deliver' ? this.#deliver({ phone, key }) : this.#cancel(key);
    return this.#random.chance(0.1) ? undefined : { status: isDone ? 200 : 409, body: {} };
  }

  #deliver(deed: Deed): boolean {
    if (!isInStock(deed.phone) || this.#cancelled.has(deed.key)) return false;
    if (!this.#hasDelivered(deed.key)) this.deliveries.push(deed);
    return true;
  }

  #cancel(key: string): boolean {
    if (!this.#hasDelivered(key)) this.#cancelled.add(key);
    return this.#cancelled.has(key);
  }

  #hasDelivered(key: string): boolean {
    return this.deliveries.some((each) => each.key === key);
  }

  #query(text: string, values: unknown[] = []): Promise<Deed[]> {
    return withClient(this.databaseUrl, async (client) => {
      // A restart of PostgreSQL fails the query too.
      client.on('error', () => {});
      return (await client.query<Deed>(text, values)).rows;
    });
  }
}
