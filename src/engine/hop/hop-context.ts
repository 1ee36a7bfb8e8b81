import type { Channel, Incoming } from '../gateway/exchange.js';
import type { Log } from '../log.js';
import type { Session } from '../records/session.js';
import type { Deadline } from '../runtime/deadline.js';
import type { RawRequest } from '../runtime/raw-request.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Trace } from '../runtime/trace.js';

/** One request, and what it is answered with. */
export interface HopContext {
  readonly runtime: Runtime;
  readonly channel: Channel;
  readonly incoming: Incoming;
  readonly deadline: Deadline;
  readonly session: Session;
  readonly log: Log;
  readonly trace: Trace;
  readonly rawRequest: RawRequest | undefined;
}
