import type { AnyStateMachine } from 'xstate';
import { flowsUnder } from '../engine/dialogue/outline.js';
import { isReadyMade } from '../engine/flow/screen.js';
import type { App } from '../server/app.js';

export function flowsOf({ machine, serviceCodes = {} }: App): AnyStateMachine[] {
  return flowsUnder([machine, ...Object.values(serviceCodes)]).filter((flow) => !isReadyMade(flow));
}

export function findFlow(app: App, id: string): AnyStateMachine {
  const flows = flowsOf(app);
  const found = flows.find((flow) => flow.id === id);
  if (found) return found;
  throw new Error(`No flow has the id "${id}". The app has: ${flows.map((flow) => flow.id).join(', ')}.`);
}
