// The work of a durable service. The job leaves its result in a row of `starhash_work`, as a provider would keep it, and
// the write's journal entry asks for it there. What follows, and what the caller hears, is the journal's affair.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, JobCall } from '../../db/jobs/job.js';
import { job, jobs } from '../../db/jobs/job.js';
import type { WorkRow, WorkRows } from '../../db/jobs/work-rows.js';
import { entryOf, journal } from '../../engine/records/journal.js';
import { isTakenByHand } from '../../engine/records/journal-entry.js';
import type { Program } from '../../engine/runtime/program.js';
import type { DurableJobs, DurableRun } from '../../engine/runtime/runtime.js';
import type { Caller, Scope } from '../../engine/scope.js';
import { sealerFor } from '../../engine/secret.js';
import { messageOf } from '../../engine/services/causes.js';
import { deferredWrites } from '../../engine/services/deferred-write.js';
import type { Use } from '../../engine/services/dependency.js';
import { durableSms, JOB_RETRIES, jobTimeoutMs } from '../../engine/services/durable.js';
import type { Outcome } from '../../engine/services/outcome.js';
import { OutcomeUnknownError, outcomeKind, StillRunningError } from '../../engine/services/outcome.js';
import { isRefused } from '../../engine/services/refusal.js';
import { runService } from '../../engine/services/run-service.js';
import { retriesOf, type ServiceDefinition } from '../../engine/services/service.js';
import { clock, container, keyring, log } from '../../engine/services/standard.js';
import { waitAtMost } from '../../engine/wait-at-most.js';
import { MAX_SMS_LENGTH, sms } from '../../integrations/sms/sms.js';
import { appSettings } from '../settings/settings.js';

/** One call of a durable service. It is part of the stored job format. */
export interface Work {
  /** As its row has it. */
  readonly service: string;
  readonly key: string;
  /** The journal entry that it reports to. A read has none, nor has the job of an earlier release. */
  readonly write?: string;
  readonly input: unknown;
  readonly caller: Caller;
  readonly language: string;
  /** Until when the hop waits for it, in milliseconds since 1970. */
  readonly awaitedUntil: number;
}

const FIRST_POLL_MS = 15;
const LAST_POLL_MS = 200;
const HELD_RETRY_SECONDS = 10;
// Time for the hop to claim a result that came at the last moment.
const CLAIM_MARGIN_MS = 500;

export class DurableWork implements DurableJobs {
  readonly jobs: readonly Job[];
  readonly #work: Job<Work>;
  readonly #tell: Job<Work>;

  constructor(
    private readonly program: Program,
    private readonly rows: WorkRows,
  ) {
    // The service's own time limit applies first.
    const patient = { retries: JOB_RETRIES, retryDelaySeconds: 1, timeoutMs: 24 * 3_600_000 };
    this.#work = job('starhash.work', (work: Work, call) => this.#perform(work, call), patient);
    this.#tell = job('starhash.tell', (work: Work, { use }) => this.#tellWithoutEntry(work, use));
    this.jobs = [this.#work, this.#tell];
  }

  readonly find: DurableJobs['find'] = (service, key) => this.rows.find(service, key);

  readonly run = async (run: DurableRun): Promise<Outcome> => {
    const { service, input, scope, container, timeLeftMs, write, isAwaited } = run;
    const { caller, language } = scope;
    const key = run.idempotencyKey ?? randomUUID();
    const awaitedUntil = Date.now() + timeLeftMs;
    const hop = { isWaiting: true, isCommitting: false };
    let row: WorkRow | undefined;
    let cause: unknown;

    const result = async (queued: WorkRow): Promise<Outcome | undefined> => {
      row = queued;
      for (let pollMs = FIRST_POLL_MS; hop.isWaiting; pollMs = Math.min(pollMs * 1.5, LAST_POLL_MS)) {
        await sleep(pollMs);
        const outcome = (await this.rows.read(queued).catch(() => undefined))?.outcome;
        if (outcome && hop.isWaiting) return outcome;
      }
      return undefined;
    };
    const hasOwnKey = service.idempotencyKey !== undefined;
    const reopened = hasOwnKey ? this.#noteLearntFailure(service.name, key, container.use) : Promise.resolve();
    const add = (): Promise<WorkRow> =>
      this.rows.add({ service: service.name, key, write, hasOwnKey }, async (added, transaction) => {
        const work = added && { service: added.service, key, write, input, caller, language, awaitedUntil };
        if (work) await container.use(jobs).enqueue(this.#work, work, { transaction });
        if (!hop.isWaiting) throw new Error('The hop no longer waits.');
        hop.isCommitting = true;
      });
    const outcome = await waitAtMost(
      timeLeftMs,
      reopened.then(add).then(result, (error) => {
        cause = error;
        return undefined;
      }),
    );
    hop.isWaiting = false;

    if (!row) {
      const doubt = new OutcomeUnknownError(`It is not known whether "${service.name}" was queued.`, { cause });
      return { error: hop.isCommitting ? doubt : new Error(`"${service.name}" could not be queued.`, { cause }) };
    }
    const isAnothers = row.write !== write;
    // Under the app's own key, it is the caller of the dialogue that queued it who gets the SMS.
    const isJoined = isAnothers && hasOwnKey;
    if (!outcome) {
      const Pending = isJoined ? OutcomeUnknownError : StillRunningError;
      return { error: new Pending(`"${service.name}" goes on as a job.`), isAnothers };
    }
    // If this is not recorded, an SMS tells the caller too.
    if (!row.write && !isJoined && isAwaited?.() !== false) this.rows.claimTelling(row, 'screen').catch(() => {});
    return { ...outcome, isAnothers };
  };

  async #perform(work: Work, { use, attempt, isLastAttempt }: JobCall): Promise<void> {
    const row = await this.rows.read(work);
    // A later dialogue has taken the key over, after this job had failed.
    if (work.write && row?.write !== work.write) return;
    if (work.write && !row?.outcome) {
      const entry = await entryOf(use(journal), work.write);
      if (entry && isTakenByHand(entry)) return await this.#callOff(work, use);
      // As its flow is, the job is held for a release that has the service.
      const isHeld =
        !this.#findService(work) && Date.now() < work.awaitedUntil + use(appSettings).WRITE_HOLD_SECONDS * 1000;
      if (isHeld) return void (await use(jobs).enqueue(this.#work, work, { delaySeconds: HELD_RETRY_SECONDS }));
    }
    const service = this.#serviceOf(work);
    if (row?.outcome) return await this.#cue(work, row.outcome, use);
    const mayRunAgain = service.kind === 'read' || service.idempotent;
    const isFirst = await this.rows.claimFirstRun(work);
    const onLate = async (late: Outcome): Promise<void> => {
      // Another run may have gone through.
      if ('error' in late && mayRunAgain) return;
      await this.#report(work, late, use).catch((err) =>
        use(log).error(
          { err, write: work.write, service: service.name },
          'could not record the late outcome of a write',
        ),
      );
    };
    const call = { service, input: work.input, idempotencyKey: work.key, scope: scopeOf(work, use), onLate };
    let outcome: Outcome =
      isFirst || mayRunAgain
        ? await runService({ ...call, container: use(container), timeLeftMs: jobTimeoutMs(service) })
        : { error: new OutcomeUnknownError(`The write "${service.name}" was cut off.`) };
    // An earlier run may have gone through, so a failure now does not show that nothing was done.
    if ('error' in outcome && !isFirst && service.kind === 'write')
      outcome = { error: new OutcomeUnknownError(messageOf(outcome.error), { cause: outcome.error }) };
    if ('error' in outcome && !isLastAttempt) {
      const retries = retriesOf(service);
      const asksForRetry = attempt <= retries && !isRefused(outcome.error, service.refused);
      if (retries > 0 ? asksForRetry : outcomeKind(outcome) === 'unknown' && mayRunAgain) throw outcome.error;
    }
    await this.#report(work, outcome, use);
  }

  async #callOff(work: Work, use: Use): Promise<void> {
    const hasNotRun = await this.rows.claimFirstRun(work);
    const message = `An operator took it in hand before it ${hasNotRun ? 'ran' : 'could run again'}.`;
    await this.#report(work, { error: new (hasNotRun ? Error : OutcomeUnknownError)(message) }, use);
  }

  async #report(work: Work, outcome: Outcome, use: Use): Promise<void> {
    const delaySeconds = Math.max(Math.ceil((work.awaitedUntil + CLAIM_MARGIN_MS - Date.now()) / 1000), 0);
    await this.rows.conclude(work, outcome, async (transaction) => {
      if (!work.write) await use(jobs).enqueue(this.#tell, work, { transaction, delaySeconds });
    });
    await this.#cue(work, outcome, use);
  }

  async #cue(work: Work, outcome: Outcome, use: Use): Promise<void> {
    if (!work.write && this.#serviceOf(work).kind !== 'write') return;
    const id = work.write ?? work.key;
    if ((await use(deferredWrites).lookUp(id)) || outcomeKind(outcome) === 'unknown') return;
    // The journal has an outcome already. If that is the opposite one, an operator must see it.
    const failed = 'error' in outcome ? ({ status: 'failed', detail: messageOf(outcome.error) } as const) : undefined;
    await use(deferredWrites).finish(id, failed ?? { status: 'done', output: Reflect.get(outcome, 'output') });
  }

  /** A job that ended in doubt frees its key once the journal has learnt that it failed. */
  async #noteLearntFailure(service: string, key: string, use: Use): Promise<void> {
    const row = await this.rows.find(service, key);
    if (!row?.write || !row.outcome || outcomeKind(row.outcome) !== 'unknown') return;
    const entry = (await use(journal).chain(row.write)).find(({ id }) => id === row.write);
    if (entry?.state === 'failed') await this.rows.conclude(row, { error: new Error('It was not done.') });
  }

  /** No journal entry speaks for a read, which no flow goes on from, nor for a job that an earlier release queued. */
  async #tellWithoutEntry(work: Work, use: Use): Promise<void> {
    const service = this.#serviceOf(work);
    const say = this.program.languages.say(work.language);
    await this.rows.claimTelling(work, 'sms', (outcome, transaction) => {
      const text = durableSms(service, outcome, work.input, scopeOf(work, use), say, use(log));
      return use(sms).send(work.caller.phone, text.slice(0, MAX_SMS_LENGTH), { transaction });
    });
  }

  /** A release may have taken `durable` off a service whose jobs are still queued. */
  #findService({ service }: Work): ServiceDefinition | undefined {
    const name = this.rows.nameOf(service);
    const named = this.program.services.filter((each) => each.name === name && !each.begin && !each.deferred);
    return this.program.durable.get(name) ?? (named.length === 1 ? named[0] : undefined);
  }

  #serviceOf(work: Work): ServiceDefinition {
    const found = this.#findService(work);
    if (found) return found;
    throw new Error(`This release has no durable service named "${work.service}".`);
  }
}

function scopeOf({ caller, language }: Work, use: Use): Scope {
  return {
    caller,
    language,
    now: use(clock)(),
    get: ({ fallback }) => fallback,
    ...sealerFor(use(keyring), caller.phone),
  };
}
