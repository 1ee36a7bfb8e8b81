import { randomUUID } from 'node:crypto';
import type { Send } from '../../integrations/http/send.js';
import type { Settings } from '../settings/settings.js';
import type { RequestRecord } from './request-record.js';

const BATCH = 500;
const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 1024 * 1024;

interface Waiting {
  readonly number: number;
  readonly record: RequestRecord;
}

const mayPassLater = (status: number): boolean => status === 429 || status >= 500;

/** Holds request records, up to a limit, until Elasticsearch's bulk API has taken them. */
export class ElasticsearchBuffer {
  readonly counts = { sent: 0, rejected: 0, dropped: 0 };
  readonly #waiting: Waiting[] = [];
  readonly #run = randomUUID();
  readonly #url: URL;
  #numbered = 0;
  #sending: Promise<void> | undefined;

  constructor(
    url: string,
    private readonly settings: Settings,
    private readonly send: Send,
  ) {
    this.#url = new URL(url);
    this.#url.pathname = this.#url.pathname.replace(/\/?$/, '/_bulk');
    this.#url.searchParams.set('filter_path', 'items.*.status');
  }

  get size(): number {
    return this.#waiting.length;
  }

  add(record: RequestRecord): void {
    if (this.size >= this.settings.ELASTICSEARCH_BUFFER) this.counts.dropped++;
    else this.#waiting.push({ number: this.#numbered++, record });
  }

  /** Sends until the buffer is empty. If it rejects, what is worth another try is still there. */
  flush(): Promise<void> {
    this.#sending ??= this.#sendAll().finally(() => {
      this.#sending = undefined;
    });
    return this.#sending;
  }

  async #sendAll(): Promise<void> {
    let refusal: number | undefined;
    for (let more = this.size > 0; more; ) {
      const batch = this.#waiting.slice(0, BATCH);
      // Under steady traffic the buffer is never empty, and chasing it would send a few records at a time.
      more = this.size > BATCH;
      const statuses = await this.#post(batch);
      const again = batch.filter((_, index) => mayPassLater(statuses[index] ?? 500));
      const sent = statuses.filter((status) => status < 300).length;
      this.counts.sent += sent;
      this.counts.rejected += batch.length - sent - again.length;
      this.#waiting.splice(0, batch.length, ...again);
      refusal ??= statuses.find((status) => status >= 300);
      if (again.length > 0) break;
    }
    if (refusal) throw new Error(`Elasticsearch refused records with ${refusal}.`);
  }

  /** The status of each record. */
  async #post(batch: readonly Waiting[]): Promise<number[]> {
    const { ELASTICSEARCH_API_KEY: key, ELASTICSEARCH_INDEX_PREFIX: prefix } = this.settings;
    const lines = batch.map(({ number, record }) => {
      const day = record['@timestamp'].slice(0, 10).replaceAll('-', '.');
      // With an id, a record that is sent again replaces itself.
      const index = { _index: prefix + day, _id: `${this.#run}-${number}` };
      return `${JSON.stringify({ index })}\n${JSON.stringify(record)}\n`;
    });
    const { status, body } = await this.send({
      url: this.#url.href,
      method: 'POST',
      headers: { 'content-type': 'application/x-ndjson', ...(key && { authorization: `ApiKey ${key}` }) },
      body: lines.join(''),
      timeoutMs: TIMEOUT_MS,
      maxReplyBytes: MAX_REPLY_BYTES,
    });
    if (status >= 300) return batch.map(() => status);
    const { items }: { items?: { index?: { status?: number } }[] } = JSON.parse(body.toString());
    return batch.map((_, at) => items?.[at]?.index?.status ?? 500);
  }
}
