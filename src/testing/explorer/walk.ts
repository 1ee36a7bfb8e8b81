import type { ActorLogic, Snapshot } from 'xstate';
import { getAdjacencyMap } from 'xstate/graph';
import { MAX_HOPS } from '../../engine/hop/decide.js';
import type { Model } from './model.js';
import type { Round, Step, Trail } from './trail.js';

type Point = Snapshot<unknown> & { readonly step?: Step };
type HopEvent = { readonly type: string; readonly step: Step };

const ACTIVE = { status: 'active', output: undefined, error: undefined } as const;

/** An actor logic whose state is a whole stored dialogue, and whose events are hops: an entry with its outcomes. */
const DIALOGUES: ActorLogic<Point, HopEvent> = {
  getInitialSnapshot: () => ACTIVE,
  transition: (_, { step }) => ({ ...ACTIVE, step }),
  getPersistedSnapshot: (point) => point,
};

export interface Walk {
  /** Every hop tried, fewest entries first. */
  readonly steps: Step[];
  /** It ran out of hops, or came to a dialogue as long as the engine allows. */
  readonly cutShort: boolean;
}

/** Breadth first, so that the first way found to anything is a shortest one. It starts with the dial, or with `first`. */
export function walk(
  model: Model,
  round: Round,
  pauses: readonly number[],
  mayGoOn: (hops: number) => boolean,
  first: readonly Trail[] = [{ round, calls: [] }],
): Walk {
  const steps: Step[] = [];
  let cutShort = false;

  function hopsFrom(previous: Step | undefined): Step[] {
    if (!previous) return first.flatMap((trail) => [...model.finish(trail)]);
    if (previous.entries.length > 0 && (!mayGoOn(steps.length) || previous.depth >= MAX_HOPS / 2)) {
      cutShort = true;
      return [];
    }
    return [0, ...(previous.elapsedMs > 0 ? [] : pauses)].flatMap((pauseMs) =>
      previous.entries.flatMap((entry) => [...model.finish({ round, previous, entry, pauseMs, calls: [] })]),
    );
  }

  getAdjacencyMap(DIALOGUES, {
    serializeState: ({ step }) => step?.identity ?? 'before the dial',
    serializeEvent: ({ type }) => type,
    events: ({ step }) =>
      hopsFrom(step).map((next, index) => {
        steps.push(next);
        return { type: `hop ${index}`, step: next };
      }),
  });
  return { steps, cutShort };
}
