import { randomUUID } from 'node:crypto';
import { MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { callService } from '../scene/call-service.js';
import { type Outcome, OutcomeUnknownError, outcomeKind } from '../services/outcome.js';
import type { BegunWrite } from '../session/session-record.js';
import { withFields } from '../with-fields.js';
import type { HopContext } from './hop-context.js';
import type { Progress } from './progress.js';
import { saveSession } from './store-reply.js';

/** Runs the services that a dialogue waits for, each write only after it is on record. */
export async function runServices(hop: HopContext, start: Progress, cutOff?: BegunWrite): Promise<Progress> {
  const { dialogue } = start;
  let progress = start;
  for (let calls = 0, waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting(), calls++) {
    if (calls === MAX_SERVICES_PER_HOP) {
      dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      break;
    }
    const earlier = calls === 0 ? cutOff : undefined;
    const isWrite = waiting.service.kind === 'write';
    dialogue.settle(waiting, await (isWrite ? write(hop, progress, waiting, earlier) : call(hop, progress, waiting)));
    if (isWrite && hop.session.record?.begun)
      progress = { ...progress, record: { ...progress.record, pointed: hop.session.record.pointed } };
  }
  return progress;
}

async function write(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  earlier: BegunWrite | undefined,
): Promise<Outcome> {
  const { runtime, deadline } = hop;
  const { dialogue, record, mark, scene } = progress;
  const { service, input, path } = waiting;
  const unknown = { error: new OutcomeUnknownError(`The write "${service.name}" was cut off.`) };
  // Handing durable work to the queue is idempotent, whatever the work is.
  const mayRunAgain = Boolean(service.idempotent || (service.durable && runtime.runDurably));
  if (earlier && (!earlier.mayRunAgain || !mayRunAgain || deadline.forServices <= 0)) return unknown;
  if (deadline.forServices <= 0) return call(hop, progress, waiting);

  const idempotencyKey =
    earlier?.idempotencyKey ?? service.idempotencyKey?.(input, dialogue.scope.caller) ?? randomUUID();
  const state = dialogue.save();
  if (dialogue.fault) return { error: dialogue.fault };
  const harmless = service.backMayCross;
  const wrote = dialogue.wroteResumably || (dialogue.isResumable() && !harmless) || undefined;
  const until = scene.scope.now + runtime.expiry.resumeMs;
  const resumable = wrote || (dialogue.isResumable() && !record.redial) ? { until, wrote } : undefined;
  const leaseUntil = Math.ceil(runtime.now() + deadline.forLease);
  const begun = { path, idempotencyKey, leaseUntil, harmless, mayRunAgain, request: mark, resumable: wrote };
  await saveSession(hop, withFields(record, { dialogue: state, resumable, begun }));
  if (earlier && deadline.forServices <= 0) return unknown;
  const outcome = await call(hop, progress, waiting, idempotencyKey);
  // The first attempt may have gone through, so a failure now does not show that nothing was done.
  return earlier && !harmless && ['failed', 'timedOut'].includes(outcomeKind(outcome)) ? unknown : outcome;
}

async function call(
  { session, deadline, trace }: HopContext,
  { scene, dialogue }: Progress,
  waiting: WaitingService,
  idempotencyKey?: string,
): Promise<Outcome> {
  if (session.isGuess) await session.confirm();
  const terms = { timeLeftMs: deadline.forServices, idempotencyKey, traces: trace.services };
  return await callService(scene, dialogue, waiting, terms);
}
