import { setTimeout as sleep } from 'node:timers/promises';
import { maskNumbers } from '../log.js';
import { freeze, thaw } from '../records/frozen.js';
import { isKnown, leaseLeft, stateOf, WORKER_GRACE_MS } from '../records/journal-entry.js';
import type { OpenedEntry } from '../records/opened-entry.js';
import { openEntry } from '../records/opened-entry.js';
import { Overtaken } from '../records/session.js';
import type { Runtime } from '../runtime/runtime.js';
import type { DeferredWrites } from '../services/deferred-write.js';
import type { Outcome } from '../services/outcome.js';
import type { LookUpAnswer } from '../services/service.js';
import { about, awaitsRetry, changed, findEntry, retryDelay, saveEntry } from './flow-entry.js';

const LONGEST_ERROR = 500;

export function errorText(outcome: Outcome): string | undefined {
  if ('output' in outcome) return undefined;
  const { error } = outcome;
  const text = error instanceof Error ? error.message : typeof error === 'object' ? 'An object was thrown.' : error;
  return maskNumbers(String(text)).slice(0, LONGEST_ERROR);
}

/** Undefined unless the answer is a final one. */
export function outcomeFrom(answer: LookUpAnswer<unknown> | undefined, what: string): Outcome | undefined {
  if (answer?.status === 'done') return { output: answer.output };
  if (answer?.status !== 'failed') return undefined;
  const { code, detail = `The provider says that ${what} was not done.` } = answer;
  return { error: Object.assign(new Error(detail), code !== undefined && { code }) };
}

export function freezeOutcome(outcome: Outcome): string | undefined {
  if ('output' in outcome) return freeze(outcome);
  const { name, code } = Object(outcome.error);
  return freeze({ error: { message: errorText(outcome), name, code } });
}

/** An error comes back with its message, name and code, but not its class. */
export function thawOutcome(frozen: string, secrets: readonly string[]): Outcome {
  const { output, error } = thaw<{ output?: unknown; error?: object }>(frozen, secrets);
  return error ? { error: Object.assign(new Error(), error) } : { output };
}

/** An entry, once it is known that its write was done or failed. A worker then sees to its flow. */
export function withLearnt<Opened extends OpenedEntry>(runtime: Runtime, opened: Opened, outcome: Outcome): Opened {
  const { entry, checkpoint } = opened;
  const now = runtime.now();
  // These may take longer than a flow is otherwise waited for.
  const renewed = checkpoint?.deferral ? { giveUpAt: now + runtime.writes.followUpMs } : {};
  const frozen = freezeOutcome(outcome);
  // What was done on the strength of the opposite outcome cannot be put right from here.
  const isStranded = isKnown(entry) || entry.flow === 'stranded' || frozen === undefined;
  const flow = isStranded ? 'stranded' : entry.flow === 'over' ? 'over' : 'going';
  const dueAt = isStranded ? undefined : now - WORKER_GRACE_MS;
  const learnt = {
    state: stateOf(outcome),
    flow,
    dueAt,
    tries: 0,
    heldAt: undefined,
    endedAt: now,
    isLate: true,
  } as const;
  return {
    ...changed<OpenedEntry>(opened, learnt, { outcome: frozen, ...renewed }),
    result: { ...opened.result, smsText: undefined, error: errorText(outcome) },
  } as Opened;
}

/** Records what the first run of a write came to, after its flow had stopped waiting. It never rejects. */
export async function learnOutcome(runtime: Runtime, id: string, outcome: Outcome): Promise<void> {
  await recordOutcome(runtime, id, outcome, { patienceMs: runtime.writes.followUpMs }).catch(({ cause: err }) =>
    runtime.log.error({ write: id, state: stateOf(outcome), err }, 'could not record the late outcome of a write'),
  );
}

/** Waits until nobody else has the entry. False if there is no such write. */
export async function recordOutcome(
  runtime: Runtime,
  id: string,
  outcome: Outcome,
  { patienceMs, isOfAllRuns }: { patienceMs: number; isOfAllRuns?: boolean },
): Promise<boolean> {
  const { tasks, log } = runtime;
  const state = stateOf(outcome);
  const end = performance.now() + patienceMs;
  let cause: unknown;
  for (let tries = 0; !tasks.isClosed && performance.now() < end; tries++) {
    try {
      const opened = await findEntry(runtime, id);
      if (!opened) return false;
      const { entry, checkpoint } = opened;
      // Another run may have gone through.
      const saysTooLittle = state === 'failed' && !isOfAllRuns && (checkpoint?.runs ?? 2) > 1;
      if (entry.state === state || saysTooLittle) return true;
      const isBusy =
        entry.flow === 'going' &&
        entry.heldAt === undefined &&
        (entry.state !== 'running' || leaseLeft(entry, runtime.now()) > 0);
      if (!isBusy || awaitsRetry(opened)) {
        const { flow } = (await saveEntry(runtime, withLearnt(runtime, opened, outcome))).entry;
        log[flow === 'stranded' ? 'error' : 'info']({ ...about(opened), state, flow }, 'a write has ended late');
        runtime.wakeWorker?.();
        return true;
      }
    } catch (error) {
      cause = error;
    }
    await sleep(retryDelay(tries), undefined, { ref: false });
  }
  throw new Error('The outcome of the write could not be recorded.', { cause });
}

// A callback may come while the hop that started the write still has it.
const PATIENCE_MS = 30_000;
const CUE_TRIES = 5;

export function deferredWritesOf(runtime: Runtime): DeferredWrites {
  return {
    async finish(key, answer) {
      const outcome = outcomeFrom(answer, 'the write');
      if (!outcome) throw new Error('finish() needs a status: "done" or "failed".');
      return recordOutcome(runtime, key, outcome, { patienceMs: PATIENCE_MS, isOfAllRuns: true });
    },

    async lookUp(key) {
      for (let tries = 1; ; tries++) {
        const opened = await findEntry(runtime, key);
        if (!opened?.checkpoint?.canAsk || isKnown(opened.entry)) return false;
        // Whoever has the flow will have it looked up next.
        if (opened.entry.flow === 'going') return true;
        try {
          await saveEntry(runtime, changed(opened, { dueAt: runtime.now() }));
          runtime.wakeWorker?.();
          return true;
        } catch (error) {
          if (!(error instanceof Overtaken)) throw error;
          // Others keep cueing it.
          if (tries === CUE_TRIES) return true;
        }
      }
    },
  };
}

/**
 * The caller has hung up while a hop waited for this write. If its work is a job, the screen that it comes to reaches
 * nobody, and goes by SMS.
 */
export async function tellAfterHangUp(runtime: Runtime, id: string): Promise<void> {
  const { journal, keyring, tasks } = runtime;
  let isJob = false;
  for (let tries = 0; !tasks.isClosed; tries++) {
    const last = (await journal.chain(id)).at(-1);
    const opened = last && openEntry(keyring, last);
    isJob ||= opened?.checkpoint?.deferral?.isJob === true;
    if (!opened || !isJob) return;
    if (leaseLeft(opened.entry, runtime.now()) <= 0) {
      // Otherwise no screen has it, and whoever ends the flow sends it.
      if (opened.checkpoint?.told?.by === 'screen') await saveEntry(runtime, changed(opened, {}, { told: undefined }));
      return;
    }
    await sleep(retryDelay(tries), undefined, { ref: false });
  }
}
