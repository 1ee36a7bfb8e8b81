import { setTimeout as sleep } from 'node:timers/promises';
import type { Scope } from '../scope.js';
import { scrubError } from '../secret.js';
import type { Container } from './container.js';
import { leavesDoubt } from './doubt.js';
import { type Outcome, OutcomeUnknownError, ServiceTimeoutError } from './outcome.js';
import { readCache } from './read-cache.js';
import type { ServiceDefinition, WriteCall } from './service.js';
import { failureOf } from './transaction.js';
import { CommitWatch } from './write-scope.js';

export interface ServiceRun {
  readonly service: ServiceDefinition;
  readonly input: unknown;
  readonly scope: Scope;
  readonly container: Container;
  readonly timeLeftMs: number;
  readonly idempotencyKey?: string;
  /** Called at most once, when a write that overran returns after all, or fails in a way that shows nothing was done. */
  onLate?(outcome: Outcome): void;
  /** The last statement of a transactional write. If it rejects, the transaction is rolled back. */
  beforeCommit?(output: unknown): Promise<unknown>;
}

const FIRST_RETRY_DELAY_MS = 50;

const changesSomething = ({ kind, backMayCross }: ServiceDefinition): boolean => kind === 'write' && !backMayCross;

/** What the flow is told. The error is judged first, since masking a secret may change its code or message. */
export function reported(service: ServiceDefinition, outcome: Outcome, secrets: readonly string[]): Outcome {
  if ('output' in outcome) return outcome;
  const isInDoubt = changesSomething(service) && !service.begin && leavesDoubt(outcome.error, service.refused);
  const unknown = (cause: unknown): Error =>
    new OutcomeUnknownError(`The error of the write "${service.name}" does not show that nothing was done.`, { cause });
  try {
    const error = scrubError(outcome.error, secrets);
    return { error: isInDoubt && !(error instanceof OutcomeUnknownError) ? unknown(error) : error };
  } catch {
    const error = new Error(`"${service.name}" threw an error that cannot be read, and so may hold a secret.`);
    return { error: isInDoubt ? unknown(error) : error };
  }
}

/** Runs a service for as long as the hop can wait. It never rejects, and its errors hold no secret. */
export async function runService(run: ServiceRun): Promise<Outcome> {
  const { service, scope, container } = run;
  const controller = new AbortController();
  const revealed: string[] = [];
  let hasSignal = false;
  const waitMs = Math.round(Math.min(run.timeLeftMs, service.timeoutMs ?? Infinity));
  const end = performance.now() + waitMs;
  const call: WriteCall & Pick<Scope, 'source'> = {
    source: scope.source,
    caller: scope.caller,
    now: scope.now,
    language: scope.language,
    get: scope.get,
    use: container.use,
    idempotencyKey: run.idempotencyKey ?? '',
    // Node makes the signal on first use, and most services never ask for it.
    get signal() {
      hasSignal = true;
      return controller.signal;
    },
    get timeLeftMs() {
      return Math.max(end - performance.now(), 0);
    },
    reveal(secret) {
      const text = scope.reveal(secret);
      // A menu key, sealed on its way to a remote service, would match the digits of any message.
      if (text.length > 2) revealed.push(text);
      return text;
    },
  };

  const transaction = service.begin?.(container.use, end);
  const invoke = (more?: object): unknown =>
    container.implementation(service)(run.input, more ? Object.assign(call, more) : call);
  const perform = (): unknown => {
    if (transaction) return transaction.run(invoke, run.beforeCommit);
    return changesSomething(service) ? new CommitWatch().run(service.name, invoke) : invoke();
  };
  const judged = (outcome: Outcome): Outcome =>
    transaction && 'error' in outcome ? failureOf(service.name, transaction, outcome.error) : outcome;
  const noteWrite = (): void => {
    if (changesSomething(service)) container.use(readCache).noteWrite(scope.caller);
  };
  const attempt = async (): Promise<Outcome> => {
    for (let tries = 0; ; tries++) {
      try {
        return {
          output: await (service.cache ? container.use(readCache).read(service, run.input, call, perform) : perform()),
        };
      } catch (error) {
        const retry = service.kind === 'read' && tries < (service.retries ?? 0);
        if (retry) await sleep(FIRST_RETRY_DELAY_MS * 2 ** tries);
        if (!retry || controller.signal.aborted) return { error };
      } finally {
        noteWrite();
      }
    }
  };

  const reportLate = async (outcome: Outcome): Promise<void> => {
    // A service that has the signal may throw anything when it is aborted, so only a listed refusal counts.
    const refused = service.refused ?? (hasSignal ? [] : undefined);
    if ('error' in outcome && leavesDoubt(outcome.error, refused)) return;
    await run.onLate?.(reported(service, outcome, revealed));
  };

  // Before it too, since a write that overruns is still under way when the flow goes on.
  noteWrite();
  const attempted = attempt();
  let timer: NodeJS.Timeout | undefined;
  const overrun = new Promise<Outcome>((resolve) => {
    timer = setTimeout(() => {
      const message = `The ${service.kind} "${service.name}" gave no answer in ${waitMs} ms.`;
      const mayGoOn = service.kind === 'write' && !transaction;
      const error = mayGoOn ? new OutcomeUnknownError(message) : new ServiceTimeoutError(message);
      transaction?.abandon();
      resolve({ error });
      controller.abort(error);
      if (run.onLate && mayGoOn && changesSomething(service)) attempted.then(reportLate).catch(() => {});
    }, waitMs);
  });
  const outcome = await Promise.race([attempted.then((result) => reported(service, result, revealed)), overrun]);
  clearTimeout(timer);
  return judged(outcome);
}
