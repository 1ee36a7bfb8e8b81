import { assign, type MachineContext } from 'xstate';
import type { FlowScope, Hop } from '../scope.js';
import { toAsciiDigits } from '../text/digits.js';
import { fingerprint } from '../text/fingerprint.js';
import { type AnySource, held, ItemSupply } from './item-source.js';
import { type ItemOptions, itemScreen, itemState, optionsOf } from './list.js';
import { isNavigationKey, type Navigation } from './navigation.js';
import { TICKED } from './own-context.js';
import { isChanging } from './review-trail.js';
import { EVENTS, type Option, type Screen, UNWRITTEN } from './screen.js';
import { type FlowNames, type State, type Text, textOf } from './types.js';

export interface ChecklistOptions<Context extends MachineContext, Item, Names extends FlowNames = FlowNames>
  extends ItemOptions<Context, Item, Item[], Names> {
  /** The fewest to choose. 1 unless set. */
  readonly min?: number;
  /** The most to choose. Any number unless set. */
  readonly max?: number;
  /** The items that start ticked. None unless set, but for the last answer when a review changes it. */
  readonly ticked?: (context: Context, hop: Hop) => readonly Item[];
  /** The key of Done. `99` unless set, or the next below it that is free. */
  readonly doneKey?: string;
}

interface Row {
  readonly id: string;
  readonly option: Option;
  readonly isTicked: boolean;
}

const SEPARATORS = /[\s,،.;*+]+/;

export function checklist<Context extends MachineContext, Item>(
  title: Text<Context>,
  options: ChecklistOptions<Context, Item> & AnySource<Context, Item>,
): State<Context> {
  const { min = 1, max = Infinity, save } = options;
  if (min === Infinity || Number(min) > max)
    throw new Error(`checklist(): min is ${min} and max is ${max}. Write a whole number for min, and no less for max.`);
  const supply = new ItemSupply(options);
  const itemsOf = supply.items.bind(supply);
  const { screen: plain, on } = itemScreen(
    (context: Context, scope) => textOf(title, context, scope),
    options,
    itemsOf,
  );

  function rowsOf(context: Context, scope: FlowScope): Row[] {
    const all = optionsOf(itemsOf(context, scope), (item) => options.label(item, context, scope), Infinity) as Option[];
    const ticked: readonly string[] | undefined = context[TICKED];
    const first = options.ticked?.(context, scope);
    const earlier: readonly Item[] = ticked ? [] : (save && isChanging(context) && context[save]) || first || [];
    const before = new Set(earlier.map((item) => JSON.stringify(item)));
    return all.map((option) => {
      const id = fingerprint(option.meaning);
      return { id, option, isTicked: ticked?.includes(id) ?? before.has(JSON.stringify(option.event.value)) };
    });
  }

  function refusalOf(count: number, { say }: FlowScope): string | undefined {
    if (count < min) return say('tooFewChosen', { min });
    return count > max ? say('tooManyChosen', { max }) : undefined;
  }

  const chosen = (rows: readonly Row[]) => ({ type: EVENTS.item, value: rows.map(({ option }) => option.event.value) });
  const ownKeys = (options.options ?? []).map(({ key }) => key);

  function doneKeyFor(navigation: Navigation): string {
    let number = 99;
    while (isNavigationKey(navigation, String(number)) || ownKeys.includes(String(number))) number--;
    return options.doneKey ?? String(number);
  }

  const screen: Screen<Context> = {
    ...plain,
    words: ['done', 'tooFewChosen', 'tooManyChosen'],
    options(context, scope) {
      const rows = rowsOf(context, scope);
      const ids = rows.filter(({ isTicked }) => isTicked).map(({ id }) => id);
      return rows.map(({ id, option, isTicked }) => ({
        // As wide either way, so that a tick moves nothing to another page.
        label: `(${isTicked ? 'x' : ' '}) ${option.label}`,
        meaning: option.meaning,
        stays: true,
        refusal: !isTicked && ids.length >= max ? scope.say('tooManyChosen', { max }) : undefined,
        event: { type: EVENTS.tick, ids: isTicked ? ids.filter((each) => each !== id) : [...ids, id].sort() },
      }));
    },
    fixed(context, scope, can, navigation) {
      const ticked = rowsOf(context, scope).filter(({ isTicked }) => isTicked);
      const refusal = refusalOf(ticked.length, scope);
      const done = {
        key: doneKeyFor(navigation),
        label: scope.say('done'),
        meaning: 'done',
        event: chosen(ticked),
        refusal,
      };
      return [done, ...(plain.fixed?.(context, scope, can, navigation) ?? [])];
    },
    read(entry, context, scope, view) {
      const keys = toAsciiDigits(entry).split(SEPARATORS).filter(Boolean);
      const typed = keys.map((key) => view.option(key)?.index ?? -1);
      if (typed.length === 0 || typed.includes(-1)) return { error: scope.say('invalidChoice') };
      const rows = rowsOf(context, scope).filter(({ isTicked }, index) => isTicked || typed.includes(index));
      const error = refusalOf(rows.length, scope);
      return error ? { error } : { event: chosen(rows) };
    },
    choose(isWanted, context, scope) {
      const rows = rowsOf(context, scope).filter(({ option }) => isWanted(option.event.value));
      return refusalOf(rows.length, scope) ? undefined : chosen(rows);
    },
    samples(_context, _scope, view) {
      const keys = view.options.map(({ key }) => key);
      const byLength = view.options.toSorted((a, b) => b.label.length - a.label.length).map(({ key }) => key);
      const sets = [
        keys.slice(0, Math.max(min, 1)),
        byLength.slice(0, Math.min(max, 40)),
        keys.slice(-Math.max(min, 1)),
      ];
      return sets.map((set) => `${set.join()},`);
    },
  };
  const tick = { meta: UNWRITTEN, actions: assign(({ event }) => held<Context>({ [TICKED]: event.ids })) };
  return itemState(options, supply, screen, { ...on, [EVENTS.tick]: tick } as State<Context>['on']);
}
