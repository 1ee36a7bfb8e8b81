import { setTimeout as sleep } from 'node:timers/promises';
import type { Scope } from '../scope.js';
import { scrubError } from '../secrets/secret.js';
import type { Container } from './container.js';
import { type Outcome, OutcomeUnknownError, ServiceTimeoutError } from './outcome.js';
import type { ServiceDefinition, WriteCall } from './service.js';

export interface ServiceRun {
  readonly service: ServiceDefinition;
  readonly input: unknown;
  readonly scope: Scope;
  readonly container: Container;
  readonly timeLeftMs: number;
  readonly idempotencyKey?: string;
  /** Called at most once, when a write that overran returns after all, or fails in a way that shows nothing was done. */
  onLate?(outcome: Outcome): void;
}

const FIRST_RETRY_DELAY_MS = 50;

/** Runs a service for as long as the hop can wait. It never rejects, and its errors hold no secret. */
export async function runService(run: ServiceRun): Promise<Outcome> {
  const { service, scope, container } = run;
  const controller = new AbortController();
  const revealed: string[] = [];
  const waitMs = Math.round(Math.min(run.timeLeftMs, service.timeoutMs ?? Infinity));
  const end = performance.now() + waitMs;
  const call: WriteCall = {
    caller: scope.caller,
    now: scope.now,
    language: scope.language,
    get: scope.get,
    use: container.use,
    idempotencyKey: run.idempotencyKey ?? '',
    // Node makes the signal on first use, and most services never ask for it.
    get signal() {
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

  const attempt = async (): Promise<Outcome> => {
    for (let tries = 0; ; tries++) {
      try {
        return { output: await container.implementation(service)(run.input, call) };
      } catch (error) {
        const retry = service.kind === 'read' && tries < (service.retries ?? 0);
        if (retry) await sleep(FIRST_RETRY_DELAY_MS * 2 ** tries);
        if (!retry || controller.signal.aborted) return { error: scrubError(error, revealed) };
      }
    }
  };

  let timer: NodeJS.Timeout | undefined;
  const overrun = new Promise<Outcome>((resolve) => {
    timer = setTimeout(() => {
      const message = `The ${service.kind} "${service.name}" gave no answer in ${waitMs} ms.`;
      const error = service.kind === 'write' ? new OutcomeUnknownError(message) : new ServiceTimeoutError(message);
      resolve({ error });
      controller.abort(error);
    }, waitMs);
  });
  const outcome = await Promise.race([attempt(), overrun]);
  clearTimeout(timer);
  return outcome;
}
