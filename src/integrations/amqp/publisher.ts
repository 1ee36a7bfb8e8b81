import { type AmqpMessage, Link } from './link.js';

/** Publishes over one connection, and opens another when that is lost. */
export class Publisher {
  readonly #host: string;
  #link: Link | undefined;
  #closed = false;

  constructor(
    private readonly url: string,
    /** For connecting, declaring and the confirm together. */
    private readonly timeoutMs = 10_000,
  ) {
    const parts = URL.canParse(url) ? new URL(url) : undefined;
    // A password with a bare "/", "?" or "#" would be read as part of the host and path.
    if (
      !parts?.hostname ||
      !/^amqps?:$/.test(parts.protocol) ||
      (parts.pathname + parts.search + parts.hash).includes('@')
    ) {
      throw new Error(
        'Write AMQP_URL as amqp://user:password@host:5672/vhost or amqps://..., with each part percent-encoded.',
      );
    }
    this.#host = parts.host;
  }

  async publish(message: AmqpMessage): Promise<void> {
    if (this.#closed) throw new Error('The connection to the broker has closed with the app.');
    if (!this.#link || this.#link.isLost) this.#link = new Link(this.url);
    const link = this.#link;
    let timer: NodeJS.Timeout | undefined;
    const overrun = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        const { blockedBy } = link;
        reject(new Error(blockedBy ? `it blocks publishers (${blockedBy})` : `no answer in ${this.timeoutMs} ms`));
        // A blocked connection is kept: the broker says on it when it is ready, and would block a new one too.
        if (!blockedBy) link.cut();
      }, this.timeoutMs).unref();
    });
    try {
      await Promise.race([link.publish(message), overrun]);
    } catch (error) {
      // Only the text is passed on, so that nothing of the connection's settings can reach a log.
      throw new Error(`The broker at ${this.#host} has not taken the event: ${reason(error)}.`);
    } finally {
      clearTimeout(timer);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#link?.close();
  }
}

function reason(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A host with several addresses fails with a code and no message.
  return error.message || ('code' in error ? String(error.code) : error.name);
}
