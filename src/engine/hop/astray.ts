import { type Mark, replyAt, type SessionRecord } from '../records/session-record.js';
import { SHORTEST_SECRET } from '../secret.js';

/**
 * Why an entry may have been typed at a screen that this record does not know of, where it could be a PIN or a Yes.
 * Undefined if there is no sign of that.
 */
export function whyAstray(record: SessionRecord, mark: Mark, entry: string, mayBeBehind: boolean): string | undefined {
  // After a stray, the caller has been shown the screen.
  if (record.latest.length > 1 && !mayBeBehind) return undefined;
  const isFirst = record.seen.length === 1;
  const replaced = isFirst ? record.replaces : undefined;
  const isLong = entry.trim().length >= SHORTEST_SECRET;
  // Until there is a step to go by, a gateway may be counting in twos.
  if (skipsNumbers(record, mark) && (!isFirst || isLong || replaced || mayBeBehind))
    return 'its sequence number shows requests that the session store does not have';
  if (!replaced && !mayBeBehind) return undefined;

  const mayHoldSecret =
    mark.length === undefined
      ? isLong && mark.sequence === undefined && (mayBeBehind || replaced?.wasAtPrompt) && !replyAt(record, -1).secret
      : entry.includes('*') && entry !== '*';
  if (!mayHoldSecret) return undefined;
  return mayBeBehind ? 'the session store may have lost hops' : 'it may belong to the dialogue that had this id before';
}

function skipsNumbers({ seen, latest }: SessionRecord, { sequence }: Mark): boolean {
  const last = latest.at(-1)?.sequence;
  if (sequence === undefined || last === undefined || sequence === last + 1) return false;
  const numbers = seen.map((hash) => Number(hash.slice(1)));
  const steps = new Set(numbers.slice(1).map((number, index) => number - (numbers[index] ?? 0)));
  const [step = 1] = steps;
  return steps.size <= 1 && sequence > last + step;
}
