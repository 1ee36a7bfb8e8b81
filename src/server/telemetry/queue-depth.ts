import type { JobQueue, QueueDepth } from '../../db/jobs/queue.js';
import { within } from './repeat.js';

const WAIT_MS = 2000;

/** Undefined if the database does not answer, which is when the other figures are needed most. */
export function queueDepth(queue: JobQueue): Promise<QueueDepth | undefined> {
  return within(WAIT_MS, queue.depth()).catch(() => undefined);
}
