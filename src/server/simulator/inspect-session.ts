import { drawnAs } from '../../engine/dialogue/chart.js';
import { flowsUnder } from '../../engine/dialogue/outline.js';
import { stateNodes } from '../../engine/dialogue/prepare-machine.js';
import { restore } from '../../engine/dialogue/restore.js';
import { isPinGate } from '../../engine/flow/pin-gate.js';
import { parseRecord } from '../../engine/records/session-format.js';
import { isAskingAgain } from '../../engine/runtime/ask-again.js';
import { isOfferingQuestions } from '../../engine/runtime/offers.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { maskSecrets } from '../../engine/secret.js';
import { activeNodes } from '../../engine/xstate-internals.js';

export interface FlowView {
  readonly flow: string;
  /** The ids of its boxes that are lit. */
  readonly states: readonly string[];
  readonly context?: unknown;
  readonly isGate?: boolean;
}

export const allFlows = ({ program, forwarding }: Runtime): ReturnType<typeof flowsUnder> =>
  flowsUnder(
    [
      ...program.machines.values(),
      ...program.started.values(),
      program.resumeOffer,
      program.offerOfQuestions,
      program.askAgain,
      forwarding?.machine,
    ].flatMap((each) => each ?? []),
  );

/** The flows that a stored session is in, outermost first. */
export async function inspectSession(runtime: Runtime, key: string): Promise<FlowView[]> {
  const { store, program, forwarding } = runtime;
  const stored = await store.load(key);
  if (!stored) return [];
  const { dialogue, caller, resume } = parseRecord(stored.data);
  const question = resume.redial?.offer ? program.resumeOffer : isAskingAgain(dialogue) ? program.askAgain : undefined;
  const waiting = isOfferingQuestions(dialogue)
    ? program.offerOfQuestions
    : program.started.get(dialogue.started?.flow ?? '');
  const machine = question ?? waiting ?? program.machines.get(caller.serviceCode) ?? forwarding?.machine;
  const tree = machine && dialogue.flow && restore(machine, dialogue.flow, undefined);
  if (!tree) {
    // Of a dialogue that is over, only its last screen is kept.
    const last = allFlows(runtime)
      .flatMap(({ root }) => stateNodes(root))
      .find(({ id }) => id === dialogue.screen);
    return last ? [{ flow: last.machine.id, states: [drawnAs(last).id] }] : [];
  }
  return tree
    .flows()
    .toReversed()
    .map(({ snapshot }) => ({
      flow: snapshot.machine.id,
      states: activeNodes(snapshot).flatMap((node) => (node.type === 'atomic' ? drawnAs(node).id : [])),
      context: maskSecrets(snapshot.context),
      isGate: isPinGate(snapshot.machine),
    }));
}
