import { MAX_HOPS } from '../../../engine/hop/decide.js';
import { LARGE_BYTES } from '../data-problems.js';
import type { Model } from '../model.js';
import { hopsOf, type Step } from '../trail.js';

const flowBytes = ({ stored }: Step): number => JSON.stringify(JSON.parse(stored).flow ?? '').length;

/** Goes round each loop that adds to the context for as long as a caller could, so that the model sees how large it gets. */
export function followGrowth(model: Model, steps: readonly Step[]): void {
  const best = new Map<string, { loop: Step[]; bytesPerHop: number }>();
  for (const step of steps.filter(({ offer }) => offer)) {
    const hops = hopsOf(step);
    const start = hops.findLastIndex(({ state }, index) => state === step.state && index < hops.length - 1);
    const earlier = hops[start];
    if (!earlier || step.stored.length <= earlier.stored.length) continue;
    const loop = hops.slice(start + 1);
    const bytesPerHop = (flowBytes(step) - flowBytes(earlier)) / loop.length;
    if (bytesPerHop > (best.get(step.state)?.bytesPerHop ?? LARGE_BYTES / MAX_HOPS))
      best.set(step.state, { loop, bytesPerHop });
  }
  for (const { loop } of best.values()) goRound(model, loop);
}

function goRound(model: Model, loop: readonly Step[]): void {
  for (let step = loop.at(-1); step; ) {
    const before = flowBytes(step);
    for (const { entry = '', state, calls: made } of loop) {
      const outcomes = [...made];
      step = model.hopFrom(step, entry, (calls) => {
        const like = outcomes.shift();
        return like?.service === calls[0]?.service ? like : calls[0];
      });
      if (step?.state !== state || step.depth >= MAX_HOPS) return;
    }
    if (flowBytes(step) <= before || flowBytes(step) > LARGE_BYTES * 1.5) return;
  }
}
