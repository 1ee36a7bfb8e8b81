import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseJson, textAt } from '../../src/integrations/http/json-call.js';
import type { Terms } from '../app/savings-group.js';
import { withClient } from '../bank.js';
import { Random } from '../random.js';
import type { SmsSink } from '../sms-sink.js';
import type { Decision } from './check-loans.js';

// Longer than the app waits for a pay-out.
const HANG_MS = 3000;

export interface Step {
  readonly ref: string;
  readonly step: 'open' | 'pledge' | 'decide' | 'close';
  readonly phone: string;
  readonly detail: Decision;
}

/** What the group knows without Starhash: its terms, its bank and its own table. Its SMS gateway shares the bank's port. */
export class GroupBooks {
  /** The loan of each pay-out. */
  readonly payments: string[] = [];
  readonly mishaps = { 'lost request': 0, 'lost reply': 0, 'late reply': 0 };
  /** So many of the next pay-outs are answered after the app has stopped waiting. */
  toHang = 0;
  readonly #random: Random;
  readonly #server = createServer(async (request, response) => {
    const reply = await this.#answer(request.url, parseJson(await text(request).catch(() => '')));
    if (reply) response.end(JSON.stringify(reply));
    else response.destroy();
  });

  constructor(
    seed: string,
    private readonly databaseUrl: string,
    private readonly sms: SmsSink,
    private readonly termsFor: (phone: string) => Terms | undefined,
  ) {
    this.#random = new Random(`${seed} bank`);
  }

  /** Resolves with its URL. */
  async open(): Promise<string> {
    await this.#query('create table step (ref text not null, step text not null, phone text not null, detail jsonb)');
    this.#server.keepAliveTimeout = 0;
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  steps(): Promise<Step[]> {
    return this.#query('select * from step');
  }

  /** The journal's own deadline for a borrower's request, so that a member can aim at it. */
  async deadlineOf(borrower: string): Promise<number | undefined> {
    const rows = await this.#query<{ due_at: Date }>(
      `select question.due_at from starhash_write ask
       join starhash_flow flow on flow.asked_by = ask.id join starhash_write question on question.started = flow.id
       where ask.phone = $1 and question.waits = 'answer' and question.flow = 'parked'`,
      [borrower],
    ).catch(() => []);
    return rows[0]?.due_at.getTime();
  }

  /** Undefined cuts the connection. */
  async #answer(path: string | undefined, body: unknown): Promise<object | undefined> {
    if (path === '/terms') return this.termsFor(textAt(body, 'phone') ?? '');
    if (path === '/pay') return await this.#pay(textAt(body, 'ref') ?? '');
    this.sms.take(body);
    return {};
  }

  async #pay(ref: string): Promise<object | undefined> {
    if (this.#befalls('lost request', 0.02)) return undefined;
    this.payments.push(ref);
    const isLate = this.toHang > 0 && this.#befalls('late reply', 0.5);
    if (isLate) this.toHang--;
    // A kill then often finds a pay-out under way.
    await sleep(isLate ? HANG_MS : this.#random.between(0, 300));
    return this.#befalls('lost reply', 0.02) ? undefined : {};
  }

  #befalls(mishap: keyof GroupBooks['mishaps'], chance: number): boolean {
    const does = this.#random.chance(chance);
    if (does) this.mishaps[mishap]++;
    return does;
  }

  #query<Row extends object>(query: string, values: unknown[] = []): Promise<Row[]> {
    return withClient(this.databaseUrl, async (client) => {
      // A restart of PostgreSQL fails the query too.
      client.on('error', () => {});
      return (await client.query<Row>(query, values)).rows;
    });
  }
}
