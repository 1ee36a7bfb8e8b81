import type { JobQueue, QueueDepth } from '../../db/jobs/queue.js';
import { countUnsettled, type UnsettledWrites } from '../../db/journal/count-unsettled.js';
import { countOf } from '../instance/blocked-flows.js';
import type { Instance } from '../instance/open-instance.js';
import { within } from '../telemetry/repeat.js';

const WAIT_MS = 2000;

/** Undefined if the database does not answer, which is when the other figures are needed most. */
function ifAnswered<Figures>(asked: Promise<Figures>): Promise<Figures | undefined> {
  return within(WAIT_MS, asked).catch(() => undefined);
}

export function queueDepth(queue: JobQueue): Promise<QueueDepth | undefined> {
  return ifAnswered(queue.depth());
}

/** What this instance is waiting for just now, by stage. */
export function workInFlight({ runtime, telemetry }: Instance): Record<string, number> {
  return { request: telemetry.requests.inFlight, ...runtime.inFlight, job: runtime.background.jobsRunning };
}

export function unsettledWrites({ storage, settings, runtime }: Instance): Promise<UnsettledWrites | undefined> {
  return ifAnswered(countUnsettled(storage.db, settings.SESSION_KEY_PREFIX, runtime.now()));
}

export function blockedFlowCount({ blockedFlows }: Instance): Promise<number | undefined> {
  return ifAnswered(blockedFlows.read().then(countOf));
}
