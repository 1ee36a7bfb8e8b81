import { type Dependency, dependency } from '../../engine/services/dependency.js';

interface Tally {
  messages: number;
  bytes: number;
}

/** What has gone over the wire for one operation. A retry counts again, and a cached reply not at all. */
export class OperationTraffic {
  inFlight = 0;
  readonly sent: Tally = { messages: 0, bytes: 0 };
  readonly received: Tally = { messages: 0, bytes: 0 };

  constructor(readonly labels: { readonly connection: string; readonly operation: string }) {}

  async count<Reply extends { body: Buffer }>(bytes: number, exchange: Promise<Reply>): Promise<Reply> {
    this.inFlight++;
    this.sent.messages++;
    this.sent.bytes += bytes;
    const reply = await exchange.finally(() => this.inFlight--);
    this.received.messages++;
    this.received.bytes += reply.body.length;
    return reply;
  }
}

/** By the operation's full name. */
export const apiTraffic: Dependency<Map<string, OperationTraffic>> = dependency('apiTraffic', () => new Map());
