// The form in which a flow runs when it has no dial and no parent.
import type { AnyEventObject, AnyStateMachine, AnyStateNodeConfig, MachineContext } from 'xstate';
import { EVENTS, isReadyMade, type Screen, UNWRITTEN } from '../flow/screen.js';
import { conclude, start } from '../services/waits.js';

export const START_STATE = 'starhash-start';

const FINISH: Screen = { kind: 'end', isFinish: true, text: (_, { say }) => say('answerTaken') };

type Args = { readonly context: MachineContext; readonly event: AnyEventObject };

const resolve = (output: unknown, args: Args): unknown => (typeof output === 'function' ? output(args) : output);

/** One flow of a started one's tree, in which each of the author's ends waits for `conclude`. */
export function withConclusions(flow: AnyStateMachine, isRoot: boolean): AnyStateNodeConfig {
  const config: AnyStateNodeConfig = flow.config;
  if (isReadyMade(flow)) return config;
  const concluding = (state: AnyStateNodeConfig, isTop: boolean): AnyStateNodeConfig => {
    if (state.type === 'final' && isTop) {
      const input = (args: Args): object => {
        const event = { type: 'xstate.done.state', output: resolve(state.output, args) };
        return { output: resolve(config.output, { ...args, event }) };
      };
      const meta = state.meta?.screen?.kind === 'end' ? state.meta : { ...state.meta, screen: FINISH };
      return { ...state, type: undefined, output: undefined, meta, invoke: { src: conclude, input } };
    }
    if (state.type !== 'final' && state.meta?.screen?.kind === 'end')
      return { ...state, invoke: [state.invoke ?? [], { src: conclude, input: {} }].flat() };
    return state.states ? withStates(state, false) : state;
  };
  const withStates = (parent: AnyStateNodeConfig, isTop: boolean): AnyStateNodeConfig => ({
    ...parent,
    states: Object.fromEntries(
      Object.entries(parent.states ?? {}).map(([key, state]) => [key, concluding(state, isTop)]),
    ),
  });
  const concluded = withStates(config, isRoot);
  return isRoot ? withStart(concluded, flow) : concluded;
}

/** It has no Home, which would run its first writes again. */
function withStart(config: AnyStateNodeConfig, { id, root }: AnyStateMachine): AnyStateNodeConfig {
  const initial = root.type === 'compound' ? root.initial.target[0] : undefined;
  if (!initial || config.invoke)
    throw new Error(`${id}: a flow with no dial needs an \`initial\` state, and can invoke only from its states.`);
  const { [EVENTS.home]: _, ...on } = config.on ?? {};
  const first = { invoke: { src: start, onDone: { target: initial.key, meta: UNWRITTEN } } };
  return { ...config, on, initial: START_STATE, states: { [START_STATE]: first, ...config.states } };
}
