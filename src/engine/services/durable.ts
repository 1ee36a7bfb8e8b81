import type { Log } from '../log.js';
import type { Hop } from '../scope.js';
import type { Say } from '../text/words.js';
import { failureKind, type Outcome, outcomeKind } from './outcome.js';

/** The SMS that tells a caller how slow work ended. Methods, so that any service is assignable to `ServiceDefinition`. */
export interface DurableOptions<Input, Output> {
  done(output: Output, input: Input, hop: Hop): string;
  /** The framework has words for these two. */
  failed?(input: Input, hop: Hop): string;
  unknown?(input: Input, hop: Hop): string;
}

/** Undefined if the service has no text of its own for this outcome. */
export function resultText(
  texts: DurableOptions<unknown, unknown>,
  outcome: Outcome,
  input: unknown,
  hop: Hop,
): string | undefined {
  if ('output' in outcome) return String(texts.done(outcome.output, input, hop));
  return texts[failureKind(outcome.error) === 'unknown' ? 'unknown' : 'failed']?.(input, hop);
}

const PLAIN_WORDS = { done: 'workDone', failed: 'workFailed', timedOut: 'workFailed' } as const;

/** The service's own text, or the framework's words if it has none or that throws. */
export function durableSms(
  { name, durable }: { readonly name: string; readonly durable?: DurableOptions<unknown, unknown> },
  outcome: Outcome,
  input: unknown,
  hop: Hop,
  say: Say,
  log: Log,
): string {
  const kind = outcomeKind(outcome);
  const plain = say(kind === 'unknown' || kind === 'pending' ? 'outcomeUnknown' : PLAIN_WORDS[kind]);
  try {
    return (durable && resultText(durable, outcome, input, hop)?.trim()) || plain;
  } catch (err) {
    log.error({ err, service: name }, "a durable service's text failed; using the framework's words");
    return plain;
  }
}

const DEFAULT_TIMEOUT_MS = 600_000;

/** How often the job of a durable service is tried again, if it may be. */
export const JOB_RETRIES = 6;

/** For each run of its job. */
export function jobTimeoutMs({ timeoutMs }: { readonly timeoutMs?: number }): number {
  return timeoutMs ?? DEFAULT_TIMEOUT_MS;
}
