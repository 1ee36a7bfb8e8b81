import type { AnyStateMachine } from 'xstate';
import { flowsUnder } from '../engine/dialogue/outline.js';
import { isReadyMade } from '../engine/flow/screen.js';
import { Keywords } from '../engine/runtime/keywords.js';
import { undialledFlows } from '../engine/runtime/program.js';
import type { App } from '../server/app.js';
import { noMenus } from '../testing/explorer/starts.js';

const parentsOf = ({ machine, serviceCodes = {} }: App): AnyStateMachine[] => [machine, ...Object.values(serviceCodes)];

const undialledOf = (app: App): AnyStateMachine[] =>
  undialledFlows(parentsOf(app), app.flows ?? [], new Keywords(app.keywords));

export function flowsOf(app: App): AnyStateMachine[] {
  return flowsUnder([...parentsOf(app), ...undialledOf(app)]).filter((flow) => !isReadyMade(flow));
}

/** The app with nothing to walk but one flow, and those that it calls or asks. */
export function withOnlyFlow(app: App, id: string): App {
  const flow = findFlow(app, id);
  const bare = { ...app, serviceCodes: {}, flows: [], keywords: {} };
  if (!undialledOf(app).includes(flow)) return { ...bare, machine: flow };
  const keywords = Object.entries(app.keywords ?? {}).filter(([, target]) => target === flow);
  const flows = keywords.length === 0 || app.flows?.includes(flow) ? [flow] : [];
  return { ...bare, machine: noMenus(), flows, keywords: Object.fromEntries(keywords) };
}

export function findFlow(app: App, id: string): AnyStateMachine {
  const flows = flowsOf(app);
  const found = flows.find((flow) => flow.id === id);
  if (found) return found;
  throw new Error(`No flow has the id "${id}". The app has: ${flows.map((flow) => flow.id).join(', ')}.`);
}
