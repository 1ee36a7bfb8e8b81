import { randomUUID } from 'node:crypto';
import { until } from '../support/servers.js';
import { query } from '../support/stores.js';

const UNMARKED = '/ussd/arkesel';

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

  /** The same, by a gateway that sends only the last entry, and marks no repeats. */
  dialUnmarked(instance, ...entries) {
    return this.#dialBy(UNMARKED, '*1234#', instance, entries);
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
    const entries = this.#entries.slice(0, this.#entries.length - hopsAgo);
    if (this.#path === UNMARKED) return this.#sendUnmarked(url, entries.at(-1));
    const text = entries.join('*');
    const fields = { sessionId: this.#sessionId, serviceCode: this.#serviceCode, phoneNumber: this.phone, text };
    return (await fetch(url + this.#path, { method: 'POST', body: new URLSearchParams(fields) })).text();
  }

  async #sendUnmarked(url, entry) {
    const body = JSON.stringify({
      sessionID: this.#sessionId,
      msisdn: this.phone.slice(1),
      newSession: entry === undefined,
      userData: entry ?? this.#serviceCode,
    });
    const response = await fetch(url + UNMARKED, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    });
    const { message, continueSession } = await response.json();
    return `${continueSession ? 'CON' : 'END'} ${message}`;
  }

  /** Sends an entry, and resolves once the instance is waiting for the bank to `answer` this action. */
  async sendUntil(action, instance, entry) {
    const { reached, answer } = this.bank.hold(this.phone, action);
    const reply = this.send(instance, entry).catch(() => 'no reply');
    await reached();
    return { reply, answer };
  }

  bankReplies(action, text) {
    this.bank.reply(this.phone, action, text);
  }

  /** Resolves once the bank has had such a request. */
  bankHears(action) {
    return until(() => this.bank.requestsOf(this.phone).some((each) => each.action === action), action);
  }

  /** Without look-ups, which end in `?` and may come any number of times. */
  get #requests() {
    return this.bank.requestsOf(this.phone).filter(({ action }) => !action.endsWith('?'));
  }

  /** What the bank was asked to do, in order, and by which release. */
  get actions() {
    return this.#requests.map(({ by, action, input }) => `${by}: ${action} ${input}`);
  }

  get keys() {
    return this.#requests.map(({ key }) => key);
  }

  /** Resolves with the phone's entries, once it has some and all are settled. */
  settled() {
    return until(async () => {
      const entries = await this.journal();
      return entries.length > 0 && entries.every((entry) => entry.is_settled) && entries;
    }, 'the journal to be settled');
  }

  journal() {
    const text = 'select service, key, state, is_settled from starhash_write where phone = $1 order by turn, step';
    return query(this.databaseUrl, text, [this.phone]);
  }
}
