import type { ChannelModel, ConfirmChannel, Message } from 'amqplib';

export interface AmqpMessage {
  readonly id: string;
  readonly exchange: string;
  readonly routingKey: string;
  readonly body: object;
  readonly headers?: Readonly<Record<string, string | number | boolean>>;
  readonly appId?: string;
}

interface Lane {
  readonly channel: ConfirmChannel;
  /** Ids of messages that came back. The broker returns a message before it confirms it. */
  readonly returned: Set<string>;
  /** Why the broker closed the channel, which amqplib does not pass on to a confirm's callback. */
  error?: Error;
}

const NOT_FOUND = 404;
const GOODBYE_MS = 1000;

/** One connection to the broker, from its opening to its loss. */
export class Link {
  /** Why the broker takes no messages for now, such as a full disk. */
  blockedBy: string | undefined;
  readonly #life = new AbortController();
  readonly #connection: Promise<ChannelModel>;
  // A channel for each exchange, because the broker closes a whole channel when it refuses one message.
  readonly #lanes = new Map<string, Promise<Lane>>();

  constructor(url: string) {
    this.#connection = this.#connect(url);
    this.#connection.catch(() => this.cut());
  }

  get isLost(): boolean {
    return this.#life.signal.aborted;
  }

  /** Resolves when the broker has confirmed that a queue has the message. */
  async publish({ id, exchange, routingKey, body, headers, appId }: AmqpMessage): Promise<void> {
    if (this.blockedBy) throw new Error(`it blocks publishers (${this.blockedBy})`);
    const lane = await this.#lane(exchange);
    const properties = {
      messageId: id,
      headers,
      appId,
      contentType: 'application/json',
      persistent: true,
      mandatory: true,
    };
    const failure = await new Promise((resolve) =>
      lane.channel.publish(exchange, routingKey, Buffer.from(JSON.stringify(body)), properties, resolve),
    );
    if (lane.returned.delete(id)) throw new Error(`no queue is bound to "${exchange}" for the key "${routingKey}"`);
    if (failure) throw lane.error ?? failure;
  }

  /** Destroys the socket. amqplib's own close waits for an answer that a stuck broker never gives. */
  cut(): void {
    this.#life.abort();
  }

  async close(): Promise<void> {
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, GOODBYE_MS);
      this.#connection
        .then((connection) => connection.close())
        .then(resolve, resolve)
        .finally(() => clearTimeout(timer));
    });
    this.cut();
  }

  async #connect(url: string): Promise<ChannelModel> {
    const { connect } = await import('amqplib');
    const socketOptions = {
      noDelay: true,
      signal: this.#life.signal,
      clientProperties: { connection_name: 'starhash' },
    };
    const connection = await connect(url, socketOptions);
    // An error that nobody listens for ends the process. Each publisher hears of it through its own call.
    connection.on('error', () => {});
    connection.on('close', () => this.cut());
    connection.on('blocked', (reason) => {
      this.blockedBy = reason;
    });
    connection.on('unblocked', () => {
      this.blockedBy = undefined;
    });
    return connection;
  }

  #lane(exchange: string): Promise<Lane> {
    const known = this.#lanes.get(exchange);
    if (known) return known;
    const lane = this.#declare(exchange);
    const forget = (): boolean => this.#lanes.delete(exchange);
    this.#lanes.set(exchange, lane);
    lane.then(({ channel }) => channel.on('close', forget), forget);
    return lane;
  }

  /** Looks first, since declaring fails on an exchange of another type, or without the right to configure. */
  async #declare(exchange: string): Promise<Lane> {
    const first = await this.#open();
    try {
      // The nameless exchange is always there, and may not be asked about.
      if (exchange) await first.channel.checkExchange(exchange);
      return first;
    } catch (error) {
      if (!(error instanceof Error && 'code' in error && error.code === NOT_FOUND)) throw error;
    }
    const second = await this.#open();
    await second.channel.assertExchange(exchange, 'topic', { durable: true });
    return second;
  }

  async #open(): Promise<Lane> {
    const lane: Lane = { channel: await (await this.#connection).createConfirmChannel(), returned: new Set() };
    lane.channel.on('return', ({ properties }: Message) => lane.returned.add(properties.messageId));
    lane.channel.on('error', (error) => {
      lane.error = error;
    });
    return lane;
  }
}
