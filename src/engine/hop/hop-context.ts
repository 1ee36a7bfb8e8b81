import type { Channel, Incoming } from '../gateway/exchange.js';
import type { RawRequest } from '../gateway/raw-request.js';
import type { Log } from '../log.js';
import type { Runtime } from '../runtime.js';
import type { Session } from '../session/session.js';
import type { Deadline } from './deadline.js';
import type { Trace } from './trace.js';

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
