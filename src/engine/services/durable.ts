import type { Hop } from '../scope.js';
import { failureKind, type Outcome } from './outcome.js';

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
