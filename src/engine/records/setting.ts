import type { Channel } from '../gateway/exchange.js';
import type { Caller } from '../scope.js';

/** Who is calling, and by which way. It is part of the stored journal format. */
export interface Setting {
  readonly caller: Caller;
  readonly channel: Channel;
  readonly sessionId: string | undefined;
  /** This is the dialogue's first hop. */
  readonly first: boolean;
}
