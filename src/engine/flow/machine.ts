import {
  type AnyActorLogic,
  type AnyEventObject,
  type AnyStateMachine,
  type AnyStateNodeConfig,
  assign,
  createMachine,
  type MachineContext,
  type MachineImplementationsSimplified,
} from 'xstate';
import { aFlag, aFunction, aList, checkOptions, optional, type Rules, wholeNumber } from '../options.js';
import { flowScope } from '../scope.js';
import type { PinCheck } from '../services/pin-check.js';
import { serviceOf } from '../services/service.js';
import { type KeepAnswers, keepingAnswers } from './keep-answers.js';
import { mapInlineActors } from './map-inline-actors.js';
import { explainingTargets } from './mistyped-target.js';
import { askPin } from './pin-gate.js';
import { EVENTS, NEEDS_PIN, PRIVATE, RESUMABLE } from './screen.js';
import { type FlowMeta, type FlowNames, type State, type Text, VERSION_KEY } from './types.js';

export type MachineConfig<Context extends MachineContext, Names extends FlowNames = FlowNames> = Omit<
  State<Context>,
  'id' | 'initial' | 'states' | 'output'
> &
  FlowMeta<Context> & {
    readonly id: string;
    readonly initial: Names['state'];
    readonly states: string extends Names['state']
      ? Record<string, State<Context>>
      : Partial<Record<Names['state'], State<Context>>>;
    /** Starting values. A flow's input is laid over them. */
    readonly context?: Partial<Context>;
    /** Puts a PIN gate before the whole flow, or before the whole app if this is its parent machine. */
    readonly pin?: PinCheck;
    /** For a parent machine: where the Home key leads, if not to `initial`. */
    readonly home?: Names['state'];
    /** For a parent machine: the Home key also puts its context back to `context`. Otherwise Home keeps it. */
    readonly resetOnHome?: boolean;
    /** After a drop inside this flow, a redial is offered to continue it. */
    readonly resume?: boolean;
    /** Makes it a survey: each answer is saved as it comes, and a later dial goes on from there. */
    readonly keepAnswers?: boolean | KeepAnswers<Context, Names>;
    /** No operator may read its screens and entries, nor those of the flows under it. */
    readonly private?: boolean;
    /** For a flow with no dial: what its question is called in the SMS and in the offer. Anyone with the phone may read it. */
    readonly title?: Text<Context>;
    /** For a flow with no dial: inputs for the explorer to start it with. A text stands for the words after a keyword. */
    readonly samples?: readonly (Partial<Context> | string)[];
  };

export type Implementations<Context extends MachineContext> = Partial<
  Omit<MachineImplementationsSimplified<Context, AnyEventObject>, 'delays' | 'actors'>
> & { readonly actors?: Record<string, AnyActorLogic> };

const GATE_STATE = 'pinGate';

function rulesFor(hasMigrate: boolean): Rules {
  return {
    resetOnHome: aFlag,
    resume: aFlag,
    keepAnswers: optional({
      write: "true, or its options, such as { until: 'thanks' }",
      takes: (value) => value === true || (typeof value === 'object' && !Array.isArray(value)),
    }),
    private: aFlag,
    title: { write: 'a text, or a function of the context', takes: (text) => /string|function/.test(typeof text) },
    samples: optional(aList('[{ amount: 2500 }]')),
    migrate: optional(aFunction('({ state, context }) => ({ state, context })')),
    version: {
      ...wholeNumber(1),
      // Any version serves that a session holds unchanged. One like 0 is not stored, and only `migrate` misses it.
      bears: (value) => (value ? typeof value === 'string' || Number.isFinite(value) : value === null || !hasMigrate),
    },
  };
}

export function machine<Context extends MachineContext>(
  given: MachineConfig<Context>,
  implementations: Implementations<Context> = {},
): AnyStateMachine {
  const { context, pin, home, resetOnHome, resume, keepAnswers, ...rest } = given;
  const { private: isPrivate, title, samples, version, migrate, ...written } = rest;
  checkOptions(`machine("${written.id}")`, given, rulesFor(Boolean(migrate)));
  let config: AnyStateNodeConfig = written;
  if (keepAnswers && home)
    throw new Error(`machine("${written.id}"): Home leads to the start of a flow with keepAnswers. Remove \`home\`.`);
  if (keepAnswers) config = keepingAnswers(config, keepAnswers, implementations.actors);
  if (pin) config = behindGate(config, pin);
  if (resume) config = { ...config, tags: [config.tags ?? [], RESUMABLE].flat() };
  if (isPrivate) config = { ...config, tags: [config.tags ?? [], PRIVATE].flat() };
  if (version || migrate) config = { ...config, meta: { ...config.meta, version, migrate } };
  if (title || samples) config = { ...config, meta: { ...config.meta, title, samples } };
  const start = (input?: unknown): MachineContext => ({
    ...(context && structuredClone(context)),
    ...(input as object | undefined),
    ...(version && { [VERSION_KEY]: version }),
  });
  // Kept answers are given again after Home, and a loop would collect them twice.
  const resets = resetOnHome || keepAnswers;
  if (home || resets) {
    const blank = (old: object): object => Object.fromEntries(Object.keys(old).map((key) => [key, undefined]));
    const actions = resets ? assign(({ context: old }) => ({ ...blank(old), ...start() })) : [];
    const guard = pin && (() => flowScope().pins.hasPassed(pin.service.name));
    const target = `.${home ?? config.initial}`;
    config = { ...config, on: { [EVENTS.home]: { target, guard, actions }, ...config.on } };
  }

  // Services become named actors, so that `provide` can replace them and diagrams show their names.
  const actors: Record<string, AnyActorLogic> = {};
  config = mapInlineActors(config, written.id, (logic, path) => {
    const { name, asks } = serviceOf(logic) ?? {};
    // Each state that asks has a service of its own.
    if (name === undefined || asks) return logic;
    if (Object.hasOwn(actors, name) && actors[name] !== logic) {
      throw new Error(`${path}: another service in this flow is also named "${name}". Give each its own name.`);
    }
    actors[name] = logic;
    return name;
  });

  return explainingTargets(config, () =>
    createMachine(
      {
        ...config,
        context: ({ input }) => start(input),
        output: ({ event }: { event: AnyEventObject }) => event.output,
      },
      { ...implementations, actors: { ...actors, ...implementations.actors } } as Parameters<typeof createMachine>[1],
    ),
  );
}

function behindGate(config: AnyStateNodeConfig, pin: PinCheck): AnyStateNodeConfig {
  const { states = {} } = config;
  if (GATE_STATE in states) throw new Error(`${config.id}: \`pin\` adds a state "${GATE_STATE}". Rename yours.`);
  const marked = Object.entries(states).map(([key, state]) => [
    key,
    { ...state, tags: [state.tags ?? [], NEEDS_PIN].flat() },
  ]);
  return {
    ...config,
    meta: { ...config.meta, pin: pin.service.name },
    initial: GATE_STATE,
    states: { [GATE_STATE]: askPin(pin, { next: String(config.initial) }), ...Object.fromEntries(marked) },
  };
}
