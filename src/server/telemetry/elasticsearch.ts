import { randomUUID } from 'node:crypto';
import type { Send } from '../../integrations/http/send.js';
import type { Settings } from '../settings/settings.js';
import { RECORD_MAPPINGS } from './record-mappings.js';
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
  #needsTemplate: boolean;
  #numbered = 0;
  #sending: Promise<void> | undefined;

  constructor(
    url: string,
    private readonly settings: Settings,
    private readonly send: Send,
  ) {
    this.#url = new URL(url);
    this.#needsTemplate = settings.ELASTICSEARCH_TEMPLATE;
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
    if (this.#needsTemplate && this.size > 0) await this.#installTemplate();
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

  /** Before the first record, since a template shapes only the indices that are made after it. */
  async #installTemplate(): Promise<void> {
    const prefix = this.settings.ELASTICSEARCH_INDEX_PREFIX;
    // Of two prefixes of which one begins with the other, the longer must win.
    const template = {
      index_patterns: [`${prefix}*`],
      priority: 200 + prefix.length,
      template: { mappings: RECORD_MAPPINGS },
    };
    const { status } = await this.#request(
      'PUT',
      `_index_template/starhash-${prefix}`,
      'json',
      JSON.stringify(template),
    );
    this.#needsTemplate = mayPassLater(status);
    if (status >= 300) throw new Error(`Elasticsearch refused the index template with ${status}.`);
  }

  #request(method: 'PUT' | 'POST', path: string, type: 'json' | 'x-ndjson', body: string): ReturnType<Send> {
    const key = this.settings.ELASTICSEARCH_API_KEY;
    const url = new URL(this.#url);
    url.pathname = url.pathname.replace(/\/?$/, `/${path}`);
    if (path === '_bulk') url.searchParams.set('filter_path', 'items.*.status');
    const headers = { 'content-type': `application/${type}`, ...(key && { authorization: `ApiKey ${key}` }) };
    return this.send({ url: url.href, method, headers, body, timeoutMs: TIMEOUT_MS, maxReplyBytes: MAX_REPLY_BYTES });
  }

  /** The status of each record. */
  async #post(batch: readonly Waiting[]): Promise<number[]> {
    const prefix = this.settings.ELASTICSEARCH_INDEX_PREFIX;
    const lines = batch.map(({ number, record }) => {
      const day = record['@timestamp'].slice(0, 10).replaceAll('-', '.');
      // With an id, a record that is sent again replaces itself.
      const index = { _index: prefix + day, _id: `${this.#run}-${number}` };
      return `${JSON.stringify({ index })}\n${JSON.stringify(record)}\n`;
    });
    const { status, body } = await this.#request('POST', '_bulk', 'x-ndjson', lines.join(''));
    if (status >= 300) return batch.map(() => status);
    const { items }: { items?: { index?: { status?: number } }[] } = JSON.parse(body.toString());
    return batch.map((_, at) => items?.[at]?.index?.status ?? 500);
  }
}
