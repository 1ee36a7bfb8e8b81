import { randomUUID } from 'node:crypto';
import { query } from '../support/stores.js';

/** One phone, whose hops may go to any instance, with what the bank and the journal have on it. */
export class Caller {
  #sessionId = '';
  #entries = [];
  #path = '';
  #serviceCode = '';

  constructor(phone, bank, databaseUrl) {
    Object.assign(this, { phone, bank, databaseUrl });
  }

  /** Starts a new dialogue, then sends each entry. */
  dial(instance, ...entries) {
    return this.#dialBy('/api/ussd', '*1234#', instance, entries);
  }

  /** The same, by a gateway that does not wait long. */
  dialInAHurry(instance, ...entries) {
    return this.#dialBy('/ussd/africastalking', '*1234#', instance, entries);
  }

  dialOtherCode(instance, ...entries) {
    return this.#dialBy('/api/ussd', '*5678#', instance, entries);
  }

  async #dialBy(path, serviceCode, instance, entries) {
    this.#serviceCode = serviceCode;
    this.#path = path;
    this.#sessionId = randomUUID();
    this.#entries = [];
    const first = await this.repeat(instance);
    return (await this.send(instance, ...entries)) ?? first;
  }

  async send(instance, ...entries) {
    let reply;
    for (const entry of entries) {
      this.#entries.push(entry);
      reply = await this.repeat(instance);
    }
    return reply;
  }

  /** The gateway sends its last request, or an earlier one, again. */
  async repeat({ url }, hopsAgo = 0) {
    const text = this.#entries.slice(0, this.#entries.length - hopsAgo).join('*');
    const fields = { sessionId: this.#sessionId, serviceCode: this.#serviceCode, phoneNumber: this.phone, text };
    return (await fetch(url + this.#path, { method: 'POST', body: new URLSearchParams(fields) })).text();
  }

  /** Sends an entry, and resolves once the instance is waiting for the bank to `answer` this action. */
  async sendUntil(action, instance, entry) {
    const { reached, answer } = this.bank.hold(this.phone, action);
    const reply = this.send(instance, entry).catch(() => 'no reply');
    await reached();
    return { reply, answer };
  }

  /** What the bank was asked to do, in order, and by which release. */
  get actions() {
    return this.bank.requestsOf(this.phone).map(({ by, action, input }) => `${by}: ${action} ${input}`);
  }

  get keys() {
    return this.bank.requestsOf(this.phone).map(({ key }) => key);
  }

  journal() {
    const text = 'select service, key, state, is_settled from starhash_write where phone = $1 order by turn, step';
    return query(this.databaseUrl, text, [this.phone]);
  }
}
