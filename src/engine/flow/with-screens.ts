import { closest } from 'fastest-levenshtein';
import {
  type AnyEventObject,
  type AnyStateMachine,
  type AnyStateNodeConfig,
  type ContextFrom,
  createMachine,
  type EventFromLogic,
  type MachineContext,
  type StateValueFrom,
} from 'xstate';
import { aFlag, aFunction, aList, checkOptions, harmless, optional, type Rules } from '../options.js';
import type { FlowScope, Hop } from '../scope.js';
import type { Secret } from '../secret.js';
import { toAsciiDigits } from '../text/digits.js';
import { SCREEN } from './helper-options.js';
import { isNavigationKey } from './navigation.js';
import { type Screen, screenState } from './screen.js';
import { type ScreenOptions, type Text, textOf } from './types.js';

export interface PlainScreen<Context, Event> extends ScreenOptions {
  /** What the state shows. Closing lines such as `1. Register` are its options. */
  readonly text?: Text<Context>;
  /** The event for what the caller typed. If the state has no transition for it, the caller reads "Invalid choice". */
  readonly event?: (entry: string, hop: Hop) => Event;
  /** In place of `event`, for a PIN or a password: the entry is sealed, and only a service can reveal it. */
  readonly secret?: (entry: Secret) => Event;
  /** Closes the whole dialogue on this text. */
  readonly end?: boolean;
  /** Entries for the explorer to try. */
  readonly samples?: readonly string[];
}

type PathsOf<Value> = string extends Value
  ? string
  : Value extends string
    ? Value
    : { [Key in keyof Value & string]: `${Key}.${PathsOf<Value[Key]>}` }[keyof Value & string];

type ScreenOf<Machine extends AnyStateMachine> = PlainScreen<ContextFrom<Machine>, EventFromLogic<Machine>>;

/** What all of a machine's states show and take. */
export type PlainScreens<Machine extends AnyStateMachine> = Omit<ScreenOf<Machine>, 'secret' | 'end'> & {
  /** What single states do otherwise. A nested one is like `group.step`. */
  readonly states?: { readonly [Path in PathsOf<StateValueFrom<Machine>>]?: ScreenOf<Machine> };
};

type AnyScreen = PlainScreen<MachineContext, AnyEventObject>;

const PLAIN_SCREEN: Rules = {
  ...SCREEN,
  event: optional(aFunction("(input) => ({ type: 'INPUT', input })")),
  secret: optional(aFunction("(pin) => ({ type: 'PIN', pin })")),
  end: aFlag,
  samples: harmless(aList("['1', '250']")),
};

const OPTION_LINE = /^(\d{1,3}|[*#])\. (\S.*)$/;
const KEY_IN_TEXT = /^\s*\d{1,3}(?=\W)/gm;

/**
 * Gives screens to a machine of plain XState. Each state that waits, and has no screen of a helper's, shows `text` and
 * gets the caller's entry as `event`.
 *
 * @example
 * withScreens(machine, { text: ({ message }) => message, event: (input) => ({ type: 'INPUT', input }) });
 */
export function withScreens<Machine extends AnyStateMachine>(
  machine: Machine,
  screens: NoInfer<PlainScreens<Machine>>,
): Machine {
  const { states: given = {}, ...common } = screens;
  const particular: Record<string, AnyScreen | undefined> = given;
  checkOptions('withScreens()', common, PLAIN_SCREEN);
  for (const [name, own] of Object.entries(particular))
    checkOptions(`withScreens(), state "${name}"`, own, PLAIN_SCREEN);
  const waiting: string[] = [];

  function dress(state: AnyStateNodeConfig, path: readonly string[], hasTransitions: boolean): AnyStateNodeConfig {
    const takesEvents = hasTransitions || state.on !== undefined;
    if (state.meta?.screen || state.meta?.written) return state;
    if (state.states) {
      const inner = Object.entries(state.states).map(([key, each]) => [key, dress(each, [...path, key], takesEvents)]);
      return { ...state, states: Object.fromEntries(inner) };
    }
    const isFinal = state.type === 'final';
    if (state.invoke || state.type === 'history' || (isFinal && path.length > 1)) return state;
    const name = path.join('.');
    waiting.push(name);
    const own = particular[name];
    const spec: AnyScreen = { ...(common as AnyScreen), ...own };
    if (spec.text === undefined) return state;
    const { meta, tags = [] } = screenState(screenFor(spec, spec.text, isFinal, takesEvents), spec);
    const type = own?.end && isFinal ? undefined : state.type;
    return { ...state, type, meta: { ...state.meta, ...meta }, tags: [state.tags ?? [], tags].flat() };
  }

  const config = dress(machine.config, [], false);
  const stray = Object.keys(particular).find((name) => !waiting.includes(name));
  if (stray !== undefined) {
    const hint = waiting.length > 0 ? ` Did you mean "${closest(stray, waiting)}"?` : '';
    throw new Error(`withScreens(): "${stray}" is not a state of ${machine.id} that waits for the caller.${hint}`);
  }
  return createMachine(
    config as Parameters<typeof createMachine>[0],
    machine.implementations as Parameters<typeof createMachine>[1],
  ) as AnyStateMachine as Machine;
}

function screenFor(spec: AnyScreen, written: Text<MachineContext>, isFinal: boolean, takesEvents: boolean): Screen {
  const { event, secret, samples = [] } = spec;
  const whole = (context: MachineContext, scope: FlowScope): string => textOf(written, context, scope);
  if (spec.end || isFinal) return { kind: 'end', text: whole };
  if (secret) {
    const read: Screen['read'] = (entry, _, scope) => ({ event: secret(scope.seal(toAsciiDigits(entry))) });
    return { kind: 'secret', secretRole: 'proves', text: whole, read, samples: () => samples };
  }
  if (!event || !takesEvents) return { kind: 'text', text: whole };

  function split(context: MachineContext, scope: FlowScope): { text: string; lines: string[] } {
    const lines = whole(context, scope).trimEnd().split('\n');
    const count = lines.findLastIndex((line) => !OPTION_LINE.test(line)) + 1;
    return { text: lines.slice(0, count).join('\n'), lines: lines.slice(count) };
  }
  return {
    kind: 'entry',
    navigatesItself: true,
    text: (context, scope) => split(context, scope).text,
    options: (context, scope, can, navigation) =>
      split(context, scope).lines.flatMap((line) => {
        const [, key = '', label = ''] = OPTION_LINE.exec(line) ?? [];
        const option = { key, label, meaning: label, event: event(key, scope) };
        // "0. Back" with no transition for it is left to the engine, which lists it too.
        return isNavigationKey(navigation, key) && !can(option.event) ? [] : option;
      }),
    read(entry, _, scope, { options, parts }) {
      const made = event(toAsciiDigits(entry), scope);
      return parts.can?.(made)
        ? { event: made }
        : { error: scope.say(options.length > 0 ? 'invalidChoice' : 'invalidEntry') };
    },
    samples: (_context, _scope, { parts }) => [
      ...samples,
      ...(parts.text.match(KEY_IN_TEXT) ?? []).map((key) => key.trim()),
    ],
  };
}
