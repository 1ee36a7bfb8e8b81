import { randomUUID } from 'node:crypto';
import { type Dialogue, MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { type Outcome, OutcomeUnknownError, outcomeKind, ServiceTimeoutError } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import { Overtaken } from '../session/session.js';
import type { BegunWrite } from '../session/session-record.js';
import type { HopContext } from './hop-context.js';

/** Stores the dialogue as it waits for this write. False if it could not be put into a storable form. */
export type RecordBegun = (dialogue: Dialogue, write: Omit<BegunWrite, 'request'>) => Promise<boolean>;

/** Runs the services that a dialogue waits for in one hop, each write only after it is on record. */
export class ServiceCalls {
  #calls = 0;

  /** `cutOff` is a write that an instance began and never stored the outcome of. */
  constructor(
    private readonly hop: HopContext,
    private readonly recordBegun: RecordBegun,
    private cutOff: BegunWrite | undefined,
  ) {}

  async settleAll(dialogue: Dialogue): Promise<void> {
    for (let waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting()) {
      if (this.#calls++ === MAX_SERVICES_PER_HOP)
        return dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      const earlier = this.cutOff?.path === waiting.path ? this.cutOff : undefined;
      this.cutOff = undefined;
      const isWrite = waiting.service.kind === 'write';
      dialogue.settle(
        waiting,
        await (isWrite ? this.#write(dialogue, waiting, earlier) : this.#call(dialogue, waiting)),
      );
    }
  }

  async #write(dialogue: Dialogue, waiting: WaitingService, earlier: BegunWrite | undefined): Promise<Outcome> {
    const earlierKey = earlier?.idempotencyKey;
    const { service, input, path } = waiting;
    const { runtime, deadline } = this.hop;
    const unknown = (): Outcome =>
      this.#logged(waiting, { error: new OutcomeUnknownError(`The write "${service.name}" was cut off.`) }, earlierKey);
    // Handing durable work to the queue is idempotent, whatever the work is.
    const mayRunAgain = Boolean(service.idempotent || (service.durable && runtime.runDurably));
    if (earlier && (!earlier.mayRunAgain || !mayRunAgain || deadline.forServices <= 0)) return unknown();
    if (deadline.forServices <= 0) return this.#call(dialogue, waiting);

    const idempotencyKey = earlierKey ?? service.idempotencyKey?.(input, dialogue.scope.caller) ?? randomUUID();
    const leaseUntil = Math.ceil(runtime.now() + deadline.forLease);
    const harmless = service.backMayCross;
    this.hop.mayWriteLater = mayRunAgain && !harmless;
    const isRecorded = await this.recordBegun(dialogue, {
      path,
      idempotencyKey,
      leaseUntil,
      harmless,
      mayRunAgain,
    }).catch((error) => {
      if (error instanceof Overtaken) this.hop.mayWriteLater = false;
      throw error;
    });
    this.hop.mayWriteLater = false;
    if (!isRecorded) return { error: dialogue.fault };
    if (!harmless) this.hop.mayHaveWritten = true;
    if (earlierKey && deadline.forServices <= 0) return unknown();
    const outcome = await this.#call(dialogue, waiting, idempotencyKey);
    // The first attempt may have gone through, so a failure now does not show that nothing was done.
    const isFailure = ['failed', 'timedOut'].includes(outcomeKind(outcome));
    return earlierKey && isFailure && !service.backMayCross ? unknown() : outcome;
  }

  async #call({ scope }: Dialogue, waiting: WaitingService, idempotencyKey?: string): Promise<Outcome> {
    const { service, input } = waiting;
    const { container, runDurably } = this.hop.runtime;
    if (this.hop.session.isGuess) await this.hop.session.confirm();
    const timeLeftMs = this.hop.deadline.forServices;
    const start = performance.now();
    const run = (service.durable && runDurably) || runService;
    const outcome =
      timeLeftMs > 0
        ? await run({ service, input, container, timeLeftMs, idempotencyKey, scope })
        : { error: new ServiceTimeoutError(`No time was left to start "${service.name}".`) };
    this.hop.trace.services.push({
      service: service.name,
      kind: service.kind,
      outcome: outcomeKind(outcome),
      ms: performance.now() - start,
    });
    return this.#logged(waiting, outcome, idempotencyKey);
  }

  #logged({ service, state }: WaitingService, outcome: Outcome, idempotencyKey: string | undefined): Outcome {
    if ('output' in outcome) return outcome;
    const fields = { service: service.name, state, outcome: outcomeKind(outcome), idempotencyKey };
    if (fields.outcome === 'pending') this.hop.log.info(fields, 'service goes on after the hop');
    else this.hop.log.warn({ ...fields, err: outcome.error }, 'service did not succeed');
    return outcome;
  }
}
