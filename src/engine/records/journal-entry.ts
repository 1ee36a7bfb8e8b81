import { type Outcome, outcomeKind } from '../services/outcome.js';

/** `pending` is a durable write that goes on as a job, or a deferred one. `failed` always means that nothing was done. */
export type WriteState = 'running' | 'pending' | 'done' | 'failed' | 'unknown';

/** Where the flow that made a write stands. */
export type FlowState =
  /** Somebody is taking it on, and has until `dueAt`; or it is held, and is tried again then. */
  | 'going'
  /** The dialogue is over, and the flow goes on when the write's outcome is learnt. */
  | 'parked'
  /** It has come to its next write or its next screen. */
  | 'over'
  /** Only an operator can finish it. */
  | 'stranded';

/** What is needed of a hop's first write to tell whether a new one repeats it. */
export interface Summary {
  /** Derived from the dialogue and the step. */
  readonly id: string;
  /** Counts a phone's hops that wrote. Two hops cannot take one number, so each decides with the other in view. */
  readonly turn: number;
  readonly dialogue: string;
  /** A hash of the session's key and the request's mark. */
  readonly origin: string;
  /** A keyed hash of the service and its input. Empty for a later write of a hop that may be repeated unasked. */
  readonly digest: string;
  /** A keyed hash of the confirm screen that was answered. */
  readonly question?: string;
  /** When the caller first answered a screen that told how the hop ended. */
  readonly seenAt?: number;
  readonly begunAt: number;
}

/** One write. Those of one hop form a chain, whose last entry holds the flow. */
export interface JournalEntry extends Summary {
  /** Different for every save. */
  readonly revision: string;
  readonly phone: string;
  /** Its place in the chain, from 0. */
  readonly step: number;
  readonly service: string;
  /** The idempotency key: `id`, unless the write has a key of its own. */
  readonly key: string;
  readonly state: WriteState;
  readonly flow: FlowState;
  /** Its outcome was learnt after its flow had been told that it was not known. */
  readonly isLate: boolean;
  readonly endedAt?: number;
  /** When a worker is to look at it. */
  readonly dueAt?: number;
  /** How often a worker has, since it last came further. */
  readonly tries: number;
  /** The operator who settled it. */
  readonly settledBy?: string;
  /** The operator who has taken its flow in hand. */
  readonly claimedBy?: string;
  /** Of the code that has run its flow so far. Undefined if that is not known, or was more than one release's. */
  readonly release?: string;
  /** Since then, no release that tried could take its flow. */
  readonly heldAt?: number;
  /** The id of the started flow that it is a step of. */
  readonly started?: string;
  /** Set if it does nothing but wait: for a time, for other phones, or for its own phone's answer. */
  readonly waits?: 'time' | 'phones' | 'answer';
  readonly sealedInput: string;
  readonly sealedResult?: string;
  readonly sealedFlow?: string;
}

type Status = Pick<JournalEntry, 'state' | 'flow' | 'dueAt' | 'heldAt'>;

export function isKnown({ state }: Pick<JournalEntry, 'state'>): boolean {
  return state === 'done' || state === 'failed';
}

/** An operator has claimed or settled it, so work for it that has not begun must not. */
export function isTakenByHand({ claimedBy, settledBy }: JournalEntry): boolean {
  return claimedBy !== undefined || settledBy !== undefined;
}

/** A timer or an open question. It is no doubt, and can be cancelled. */
export function isWaiting({ waits, flow }: Pick<JournalEntry, 'waits' | 'flow'>): boolean {
  return waits !== undefined && flow === 'parked';
}

/** Nothing is left to learn or to do. */
export function isSettled(entry: Status): boolean {
  return isKnown(entry) && entry.flow === 'over' && entry.dueAt === undefined;
}

export function stateOf(outcome: Outcome): WriteState {
  const kind = outcomeKind(outcome);
  return kind === 'timedOut' ? 'failed' : kind;
}

/** Workers leave an ended lease alone for this long, so that a gateway's retry gets the first chance. */
export const WORKER_GRACE_MS = 1000;

/** How long the holder of a flow still has. */
export function leaseLeft({ flow, dueAt = 0, heldAt }: Status, now: number): number {
  return flow === 'going' && heldAt === undefined ? dueAt - WORKER_GRACE_MS - now : 0;
}
