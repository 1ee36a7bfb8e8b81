import { comesDownTo, fieldOf, withCauses } from './causes.js';
import { holdsLostReply } from './lost-reply.js';
import { OutcomeUnknownError } from './outcome.js';
import { isListed, type Refusal } from './refusal.js';

// A string key, since `scrubError` copies no symbols, and a boolean, since it masks text.
const MARK = '$mayHaveActed';

function mark(error: unknown, mayHaveActed: boolean): boolean {
  if (typeof error !== 'object' || error === null) return false;
  return Reflect.defineProperty(error, MARK, { value: mayHaveActed, configurable: true });
}

/** Marks an error as showing that the whole write did nothing, whatever its causes and the write's `refused` say. */
export function markNoEffect<Thrown>(error: Thrown): Thrown {
  // Two calls may be given one error object, and the other may have done something.
  if (fieldOf(error, MARK) !== true) mark(error, false);
  return error;
}

/** Marks an error as leaving doubt, whatever the write's `refused` says. One that can take no mark is wrapped. */
export function markDoubt(error: unknown): unknown {
  return mark(error, true) ? error : new OutcomeUnknownError('Something may have been done.', { cause: error });
}

export const hadNoEffect = (error: unknown): boolean => fieldOf(error, MARK) === false;

const declaresDoubt = (error: unknown): boolean =>
  fieldOf(error, MARK) === true || error instanceof OutcomeUnknownError;

/**
 * Whether a write that threw this error may have done something. With a list of refusals, every error that is not
 * on it leaves doubt. Without one, only a lost reply does.
 */
export function leavesDoubt(error: unknown, refused?: readonly Refusal[]): boolean {
  try {
    if (withCauses(error, hadNoEffect).some(declaresDoubt)) return true;
    if (!refused) return holdsLostReply(error, hadNoEffect);
    return !comesDownTo(error, (each) => hadNoEffect(each) || isListed(each, refused));
  } catch {
    // An error that cannot be read shows nothing.
    return true;
  }
}
