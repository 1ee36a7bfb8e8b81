import { setTimeout as sleep } from 'node:timers/promises';
import type { WriteView } from '../src/server/operator/write-view.js';
import type { Random } from './random.js';

const PAGE = 1000;
const PATIENCE_MS = 180_000;

/** The operator API, for a client that outlasts deploys and faults. */
export class OperatorApi {
  /** Once this is set, nothing is tried again. */
  isGone = false;
  readonly #phones = new Map<string, string>();

  constructor(
    private readonly ports: readonly number[],
    private readonly token: string,
    private readonly random: Random,
  ) {}

  /** With whole phone numbers. */
  async writes(state: 'unsettled' | 'waiting'): Promise<WriteView[]> {
    const all: WriteView[] = [];
    for (let count = 1; all.length < count; ) {
      const path = `/api/writes?state=${state}&limit=${PAGE}&offset=${all.length}`;
      const page = await this.ask<{ writes: WriteView[]; count: number }>(path);
      all.push(...page.writes);
      count = page.count;
    }
    for (const { id } of all) if (!this.#phones.has(id)) this.#phones.set(id, (await this.read(id)).phone);
    return all.map((write) => ({ ...write, phone: this.#phones.get(write.id) ?? '' }));
  }

  read(id: string): Promise<WriteView> {
    return this.ask(`/api/writes/${id}`);
  }

  /** The violations, if a flow is still blocked. */
  async blockedFlows(): Promise<string[]> {
    const { flows } = await this.ask<{ flows: object[] }>('/api/blocked-flows');
    return flows.map((blocked) => `reported as blocked: ${JSON.stringify(blocked)}`);
  }

  /** The body of the first answer from any instance that is a success, or one of the `refusals`. */
  ask<Reply>(path: string, body?: object, refusals: readonly number[] = [409]): Promise<Reply> {
    return this.until(async () => {
      const response = await fetch(`http://127.0.0.1:${this.random.pick(this.ports)}${path}`, {
        method: body ? 'POST' : 'GET',
        headers: { authorization: `Bearer ${this.token}`, 'content-type': 'application/json' },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(60_000),
      });
      if (response.ok || refusals.includes(response.status)) return (await response.json()) as Reply;
      throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
    });
  }

  /** Instances and PostgreSQL come and go, so an error only means "try again". */
  async until<T>(attempt: () => Promise<T | undefined>): Promise<T> {
    let why = 'the write stayed open';
    for (const end = Date.now() + PATIENCE_MS; Date.now() < end && !this.isGone; await sleep(250)) {
      const result = await attempt().catch(({ message }) => {
        why = message;
      });
      if (result) return result;
    }
    throw new Error(`gave up, since ${why}`);
  }
}
