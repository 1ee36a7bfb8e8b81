import { dependency } from '../../engine/services/dependency.js';
import { markDoubt, markNoEffect } from '../../engine/services/doubt.js';
import { OutcomeUnknownError } from '../../engine/services/outcome.js';
import { noteCommit } from '../../engine/services/write-scope.js';
import { ApiCallError } from './errors.js';
import type { ApiCall, ApiResult } from './options.js';

type Request = () => Promise<ApiResult>;

/** For each call of a service, how many of its writes, to any API, are done, in doubt or under way. */
const writeCounts = dependency('api writes', () => new WeakMap<object, number>());

/** Each call has a `reveal` of its own, which copies such as `{ ...call, idempotencyKey }` share. */
const identityOf = (call: ApiCall): object => call.reveal ?? call;

const writesOf = (call: ApiCall): number => call.use(writeCounts).get(identityOf(call)) ?? 0;

/** Counts a write from its start, until it is known to have done nothing. */
export async function countWrite(call: ApiCall, request: Request): Promise<ApiResult> {
  const add = (change: number): void => void call.use(writeCounts).set(identityOf(call), writesOf(call) + change);
  add(1);
  try {
    const result = await request();
    noteCommit();
    return result;
  } catch (error) {
    if (error instanceof OutcomeUnknownError) noteCommit();
    else add(-1);
    throw error;
  }
}

/** Once a call has written, no error of a later request shows that it did nothing. */
export async function doubtAfterWrites(call: ApiCall, request: Request): Promise<ApiResult> {
  try {
    return await request();
  } catch (error) {
    throw writesOf(call) > 0 ? markDoubt(error) : error;
  }
}

/** Where one request is all of a write, a request that never left shows that nothing was done. */
export async function asWholeWrite(request: Request): Promise<ApiResult> {
  try {
    return await request();
  } catch (error) {
    const wasSent = error instanceof OutcomeUnknownError || (error instanceof ApiCallError && error.kind === 'status');
    throw wasSent ? error : markNoEffect(error);
  }
}
