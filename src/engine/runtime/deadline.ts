// Shares of the gateway's deadline. The order matters: a live instance has its outcome before its lease ends, and a
// repeat that takes the lease over still has time to store a reply.
export const SERVICES_END = 0.7;
const LEASE_END = 0.8;
const FOLLOW_UP_END = 0.85;
const REPLY_BY = 0.9;

/** The time that one hop has left, on the monotonic clock. */
export class Deadline {
  constructor(
    private readonly totalMs: number,
    private readonly receivedAt: number,
  ) {}

  get elapsed(): number {
    return performance.now() - this.receivedAt;
  }

  get forServices(): number {
    return this.totalMs * SERVICES_END - this.elapsed;
  }

  get forLease(): number {
    return this.totalMs * LEASE_END - this.elapsed;
  }

  /** To wait for what follows a write. */
  get forFollowUp(): number {
    return this.totalMs * FOLLOW_UP_END - this.elapsed;
  }

  get forReply(): number {
    return this.totalMs * REPLY_BY - this.elapsed;
  }
}
