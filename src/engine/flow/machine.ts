import {
  type AnyActorLogic,
  type AnyEventObject,
  type AnyStateMachine,
  type AnyStateNodeConfig,
  createMachine,
  type MachineContext,
  type MachineImplementationsSimplified,
} from 'xstate';
import { flowScope } from '../scope.js';
import type { PinCheck } from '../services/pin-check.js';
import { serviceOf } from '../services/service.js';
import { mapInlineActors } from './map-inline-actors.js';
import { askPin } from './pin-gate.js';
import { EVENTS, NEEDS_PIN, RESUMABLE } from './screen.js';
import { type FlowMeta, type State, VERSION_KEY } from './types.js';

export type MachineConfig<Context extends MachineContext> = Omit<
  State<Context>,
  'id' | 'initial' | 'states' | 'output'
> &
  FlowMeta<Context> & {
    readonly id: string;
    readonly initial: string;
    readonly states: Record<string, State<Context>>;
    /** Starting values. A flow's input is laid over them. */
    readonly context?: Partial<Context>;
    /** Puts a PIN gate before the whole flow, or before the whole app if this is its parent machine. */
    readonly pin?: PinCheck;
    /** For a parent machine: where the Home key leads, if not to `initial`. */
    readonly home?: string;
    /** After a drop inside this flow, a redial is offered to continue it. */
    readonly resume?: boolean;
  };

export type Implementations<Context extends MachineContext> = Partial<
  Omit<MachineImplementationsSimplified<Context, AnyEventObject>, 'delays' | 'actors'>
> & { readonly actors?: Record<string, AnyActorLogic> };

const GATE_STATE = 'pinGate';

export function machine<Context extends MachineContext>(
  { context, pin, home, resume, version, migrate, ...written }: MachineConfig<Context>,
  implementations: Implementations<Context> = {},
): AnyStateMachine {
  let config: AnyStateNodeConfig = written;
  if (pin) config = behindGate(written, pin);
  if (resume) config = { ...config, tags: [config.tags ?? [], RESUMABLE].flat() };
  if (version || migrate) config = { ...config, meta: { ...config.meta, version, migrate } };
  if (home) {
    const guard = pin && (() => flowScope().pins.hasPassed(pin.service.name));
    config = { ...config, on: { [EVENTS.home]: { target: `.${home}`, guard }, ...config.on } };
  }

  // Services become named actors, so that `provide` can replace them and diagrams show their names.
  const actors: Record<string, AnyActorLogic> = {};
  config = mapInlineActors(config, written.id, (logic, path) => {
    const name = serviceOf(logic)?.name;
    if (name === undefined) return logic;
    if (Object.hasOwn(actors, name) && actors[name] !== logic) {
      throw new Error(`${path}: another service in this flow is also named "${name}". Give each its own name.`);
    }
    actors[name] = logic;
    return name;
  });

  return createMachine(
    {
      ...config,
      context: ({ input }) => ({
        ...(context && structuredClone(context)),
        ...(input as object | undefined),
        ...(version && { [VERSION_KEY]: version }),
      }),
      output: ({ event }: { event: AnyEventObject }) => event.output,
    },
    { ...implementations, actors: { ...actors, ...implementations.actors } } as Parameters<typeof createMachine>[1],
  );
}

function behindGate<Context extends MachineContext>(config: MachineConfig<Context>, pin: PinCheck): AnyStateNodeConfig {
  if (GATE_STATE in config.states) throw new Error(`${config.id}: \`pin\` adds a state "${GATE_STATE}". Rename yours.`);
  const marked = Object.entries(config.states).map(([key, state]) => [
    key,
    { ...state, tags: [state.tags ?? [], NEEDS_PIN].flat() },
  ]);
  return {
    ...config,
    meta: { ...config.meta, pin: pin.service.name },
    initial: GATE_STATE,
    states: { [GATE_STATE]: askPin(pin, { next: config.initial }), ...Object.fromEntries(marked) },
  };
}
