import type { Hop } from '../scope.js';

/** The SMS that tells a caller how slow work ended. Methods, so that any service is assignable to `ServiceDefinition`. */
export interface DurableOptions<Input, Output> {
  done(output: Output, input: Input, hop: Hop): string;
  /** The framework has words for these two. */
  failed?(input: Input, hop: Hop): string;
  unknown?(input: Input, hop: Hop): string;
}
