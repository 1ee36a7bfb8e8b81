import { ConnectionError, HTTPError, MatrixError } from 'matrix-js-sdk';
import { NoReplyError } from '../http/send.js';
import { VaultError } from './types.js';

// A token revoked twice in a row, a time-out, a clash with another call, and a rate limit.
const PASSING = [401, 408, 409, 429];

export function hasCode(error: unknown, ...codes: string[]): error is MatrixError {
  return error instanceof MatrixError && codes.includes(error.errcode ?? '');
}

/** For `catch`: these Matrix errors give `undefined`, and others are thrown on. */
export function tolerating(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error;
  };
}

/** Drops the server's own words and the cause, because either may echo a request that held a password. */
export function asVaultError(error: unknown, action: string): VaultError {
  if (error instanceof VaultError) return error;
  const failed = (reason: string, permanent = false): VaultError =>
    new VaultError(`Could not ${action}: ${reason}`, permanent);
  if (error instanceof ConnectionError || error instanceof NoReplyError)
    return failed(error.message.replace('fetch failed: ', ''));
  if (!(error instanceof HTTPError))
    return failed(`a reply was not of the expected form (${error instanceof Error ? error.name : typeof error}).`);
  const status = error.httpStatus ?? 0;
  const code = error instanceof MatrixError ? /^M_[A-Z_]+$/.exec(error.errcode ?? '')?.[0] : undefined;
  // A refusal without a Matrix code comes from a proxy, which may be in the middle of a deploy.
  const permanent = status === 413 || (code !== undefined && status < 500 && !PASSING.includes(status));
  return failed(`the homeserver answered ${status}${code ? ` ${code}` : ''}.`, permanent);
}
