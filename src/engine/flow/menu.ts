import type { AnyStateMachine, MachineContext } from 'xstate';
import { aList, checkOptions, required } from '../options.js';
import { type Choice, choicesOf } from './choices.js';
import { type Screen, screenState } from './screen.js';
import type { ConsentOptions } from './types.js';
import { type FlowNames, type Next, type Route, type ScreenOptions, type State, type Text, textOf } from './types.js';

interface Labelled<Context> {
  readonly label: Text<Context>;
  /** Numbered automatically unless set. */
  readonly key?: string;
}

/** An option leads to a state, or runs a flow and shows the menu again when that finishes. `when` hides it. */
export type MenuOption<Context extends MachineContext, Names extends FlowNames = FlowNames> = Labelled<Context> &
  (
    | Route<Context, undefined, Names>
    | (Omit<Route<Context, undefined, Names>, 'next'> & { readonly flow: AnyStateMachine })
  );

export interface MenuOptions extends ScreenOptions {
  /** The most options on one page. */
  readonly pageSize?: number;
}

export interface ConfirmOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends ScreenOptions,
    ConsentOptions {
  readonly yes: Next<Context, undefined, Names>;
  readonly no: Next<Context, undefined, Names>;
}

export interface ShowOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends ScreenOptions {
  /** Adds "1. Continue". Without it, the caller leaves by a navigation key. */
  readonly next?: Next<Context, undefined, Names>;
}

export function menu<Context extends MachineContext>(
  title: Text<Context>,
  options: readonly MenuOption<Context>[],
  settings: MenuOptions = {},
): State<Context> {
  checkOptions('menu()', { options }, { options: required(aList("[{ label: 'Balance', next: 'balance' }]")) });
  const flows: Record<string, State<Context>> = {};
  const choices = options.map((option): Choice<Context> => {
    if (!('flow' in option)) return { ...option, next: option };
    if (!option.flow?.id) throw new Error(`The menu option "${option.label}" has no flow. Is there an import cycle?`);
    let name = option.flow.id;
    while (name in flows || name === 'menu') name += '_';
    flows[name] = { invoke: { src: option.flow, onDone: 'menu' } };
    return { ...option, next: { ...option, next: `.${name}` } };
  });
  const state = choiceState('menu', title, choices, settings);
  if (Object.keys(flows).length === 0) return state;
  const { meta, ...outer } = state;
  return { ...outer, initial: 'menu', states: { menu: { meta }, ...flows } };
}

export function confirm<Context extends MachineContext>(
  question: Text<Context>,
  options: ConfirmOptions<Context>,
): State<Context> {
  const answers = (['yes', 'no'] as const).map((word) => wordChoice(word, options[word]));
  return choiceState('confirm', question, answers, options);
}

export function show<Context extends MachineContext>(
  text: Text<Context>,
  options: ShowOptions<Context> = {},
): State<Context> {
  return choiceState('text', text, options.next ? [wordChoice('continue', options.next)] : [], options);
}

/** Not an XState final state: that would hand control back to the parent, and this closes the whole dialogue. */
export function end<Context extends MachineContext>(text: Text<Context>, options: ScreenOptions = {}): State<Context> {
  return screenState<Context>({ kind: 'end', text: (context, scope) => textOf(text, context, scope) }, options);
}

function wordChoice<Context extends MachineContext>(
  word: 'yes' | 'no' | 'continue',
  next: Next<Context>,
): Choice<Context> {
  if (!next) throw new Error(`confirm() needs \`${word}\`: the name of the state to go to.`);
  return { label: (_, scope) => scope.say(word), word, next };
}

function choiceState<Context extends MachineContext>(
  kind: Screen['kind'],
  title: Text<Context>,
  choices: readonly Choice<Context>[],
  settings: MenuOptions & ConsentOptions,
): State<Context> {
  const { pageSize, freshKeys } = settings;
  const { written, options, on } = choicesOf(choices);
  const text: Screen<Context>['text'] = (context, scope) => textOf(title, context, scope);
  return { ...screenState({ kind, pageSize, freshKeys, written, text, options }, settings), on };
}
