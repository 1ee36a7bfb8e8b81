import { ChainError } from './types.js';

// By text, because one code covers both a paused and a closed collection, and queries lose the module's code.
// Whatever an operator can put right (funds, grants, quotas, a paused collection) is worth another try.
const HOPELESS = new RegExp(
  [
    'invalid address',
    'decoding bech32 failed',
    'invalid coins',
    'is not allowed to receive funds',
    'input not compliant with the DID',
    'cannot be empty',
    'collection for claim has ended',
    'state CLOSED: collection is not in open state',
  ].join('|'),
);

export function refusal(log: string): ChainError {
  const reason = log.replace(/ \[[^\]]*\.go:\d+\]/g, '').replace(/\p{C}+/gu, ' ');
  return new ChainError(`The chain refused: ${reason.slice(0, 500)}`, HOPELESS.test(reason));
}

/** Another transaction from the same signer is ahead, usually one that a killed process left in the mempool. */
export function isOutOfSequence(error: unknown): boolean {
  return error instanceof ChainError && error.message.includes('account sequence mismatch');
}
