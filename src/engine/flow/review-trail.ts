import type { MachineContext } from 'xstate';

/** The context key under which a flow with a review keeps its trail. It is part of the stored session format. */
export const TRAIL = '$review';

/** The way that the caller took to a review, by the names of the review's sibling states. */
export interface Trail {
  readonly path: readonly string[];
  /** A fingerprint of what was proved at each state that proves something. */
  readonly proofs?: Readonly<Record<string, string>>;
  readonly change?: Change;
}

/** Set from the choice of a row until the caller is back at the review. */
export interface Change {
  readonly review: string;
  /** The states that came after the changed one, and that the flow has not come to again yet. */
  readonly ahead: readonly string[];
  /** The states of the chosen row. */
  readonly again: readonly string[];
  /** The numbers of the rows that were on show. */
  readonly shown: readonly number[];
  /** Where the flow is to jump: a state, or the review. */
  readonly to?: string;
}

export function trailOf(context: MachineContext): Trail {
  return context[TRAIL] ?? { path: [] };
}

export function isChanging(context: MachineContext): boolean {
  return trailOf(context).change !== undefined;
}

const before = (path: readonly string[], state: string): readonly string[] =>
  path.includes(state) ? path.slice(0, path.indexOf(state)) : path;

export function beginChange(trail: Trail, review: string, again: readonly string[], shown: readonly number[]): Trail {
  const path = before(trail.path, review);
  const kept = before(path, again[0] ?? '');
  // A question that was never asked has no place on the way, so any state of it may come next.
  const ahead = kept === path ? path : path.slice(kept.length + 1);
  return { ...trail, path: kept, change: { review, again, shown, ahead } };
}

/**
 * The trail once the flow has entered `state`. If that need not be passed again, the trail says where to jump: to the
 * next state on the old way that must be, or else to the review.
 */
export function arrive(trail: Trail, state: string, stillHolds: (state: string) => boolean): Trail {
  const { change } = trail;
  if (!change?.ahead.includes(state)) {
    // A loop, such as a refusal and the question again, leaves no trace.
    const path = [...before(trail.path, state), state];
    return { ...trail, path, change: change && { ...change, to: undefined } };
  }
  const rest = change.ahead.slice(change.ahead.indexOf(state) + 1);
  const path = [...trail.path.filter((each) => each !== state && !rest.includes(each)), state];
  const mustPass = (each: string): boolean => change.again.includes(each) || !stillHolds(each);
  if (mustPass(state)) return { ...trail, path, change: { ...change, ahead: rest, to: undefined } };
  const to = rest.find(mustPass);
  const skipped = to === undefined ? rest : before(rest, to);
  return {
    ...trail,
    path: [...path, ...skipped],
    change: { ...change, ahead: rest.slice(skipped.length), to: to ?? change.review },
  };
}
