import type { MachineContext } from 'xstate';
import type { Items } from '../scope.js';
import { type FlowScope, flowScope, type Hop } from '../scope.js';
import { errorTransitions } from './call.js';
import { type FixedOption, fixedChoices } from './choices.js';
import { type AnySource, forgetItems, held, ItemSupply } from './item-source.js';
import type { MenuOptions } from './menu.js';
import { BEFORE } from './own-context.js';
import { transitions, unwritten } from './routes.js';
import { EVENTS, type Option, type Options, type Screen, screenState } from './screen.js';
import { type FlowNames, type KeyFor, type Next, type State, type Text, textOf } from './types.js';

/** What every screen of items takes. `Chosen` is what it hands back. */
export interface ItemOptions<Context extends MachineContext, Item, Chosen, Names extends FlowNames = FlowNames>
  extends MenuOptions {
  readonly label: (item: Item, context: Context, hop: Hop) => string;
  /** The context key for what was chosen. */
  readonly save?: KeyFor<Context, Chosen>;
  readonly next: Next<Context, Chosen, Names>;
  /** Shown in place of the title when there are no items. */
  readonly empty?: Text<Context>;
  /** Where to go when there are no items. */
  readonly none?: Next<Context, undefined, Names>;
  /** Options that stand on every page, beside the items. */
  readonly options?: readonly FixedOption<Context, Names>[];
}

export interface ListOptions<Context extends MachineContext, Item, Names extends FlowNames = FlowNames>
  extends ItemOptions<Context, Item, Item, Names> {
  /** Asks `from` for this many at a time, up to 99, and for the next ones when the caller presses More. */
  readonly perRequest?: number;
}

// With more items than this, a hop makes labels only for the pages that it shows.
const LONG = 100;

export function optionsOf<Item>(items: Items<Item>, labelOf: (item: Item) => string, longest = LONG): Options {
  const optionAt = (index: number): Option => {
    const item = items.at(index) as Item;
    const label = String(labelOf(item));
    return { label, meaning: label, event: { type: EVENTS.item, value: item } };
  };
  if (items.length > longest) return { length: items.length, at: optionAt };
  const all = Array.from({ length: items.length }, (_, index) => optionAt(index));
  // The caller chooses by the label. Its item may differ a little by the next hop, as a time stamp does.
  const areDistinct = new Set(all.map(({ label }) => label)).size === all.length;
  return areDistinct ? all : all.map((option) => ({ ...option, meaning: JSON.stringify(option.event.value) }));
}

/** The screen of some items, and the transitions that its state needs. */
export function itemScreen<Context extends MachineContext, Item, Chosen>(
  title: Screen<Context>['text'],
  options: ItemOptions<Context, Item, Chosen>,
  itemsOf: (context: Context, scope: FlowScope) => Items<Item>,
): { screen: Screen<Context>; on: State<Context>['on'] } {
  if (!options.next) throw new Error('A list needs `next`: the name of the state to go to.');
  const fixed = fixedChoices(options.options);
  const screen: Screen<Context> = {
    kind: 'list',
    pageSize: options.pageSize,
    written: fixed.written,
    itemLabel: (item, context, scope) => options.label(item as Item, context, scope),
    fixed: options.options && fixed.options,
    text(context, scope) {
      if (itemsOf(context, scope).length > 0) return title(context, scope);
      return options.empty ? textOf(options.empty, context, scope) : scope.say('emptyList');
    },
    options: (context, scope) => optionsOf(itemsOf(context, scope), (item) => options.label(item, context, scope)),
  };
  return {
    screen,
    on: { ...fixed.on, [EVENTS.item]: transitions(options.next, { field: 'value', save: options.save }) },
  };
}

/** A state that gets its items, and shows them. */
export function itemState<Context extends MachineContext, Item, Chosen>(
  options: ItemOptions<Context, Item, Chosen> & AnySource<Context, Item>,
  supply: ItemSupply<Context, Item>,
  screen: Screen<Context>,
  on: State<Context>['on'],
): State<Context> {
  const { meta, tags } = screenState(screen, options);
  const exit = forgetItems<Context>();
  if (!('from' in options)) {
    if (!options.none) return { meta, tags, on, exit };
    const only = (_: unknown, context: MachineContext): boolean =>
      supply.items(context as Context, flowScope()).length === 0;
    return { meta, tags, on, exit, always: transitions(options.none, { name: 'none', only }) };
  }

  if (!options.from) throw new Error('A list was given no service as `from`. Is there an import cycle?');
  const hasInput = options.input !== undefined || options.perRequest !== undefined;
  return {
    tags,
    on,
    invoke: {
      src: options.from,
      input: hasInput ? ({ context }: { context: Context }) => supply.input(context, flowScope()) : undefined,
      onDone: [
        ...transitions(options.none, { name: 'none', only: ({ output }) => supply.isEmpty(output) }),
        ...transitions<Context, unknown>(
          { next: '.shown', set: (_, { value }) => supply.keep(value) },
          { field: 'output' },
        ),
      ],
      onError: errorTransitions(options),
    },
    exit,
    initial: 'loading',
    states: { loading: {}, shown: { meta } },
  };
}

export function list<Context extends MachineContext, Item>(
  title: Text<Context>,
  options: ListOptions<Context, Item> & AnySource<Context, Item>,
): State<Context> {
  const supply = new ItemSupply(options);
  const { screen, on } = itemScreen(
    (context: Context, scope) => textOf(title, context, scope),
    options,
    (context, scope) => supply.items(context, scope),
  );
  if (!options.perRequest) return itemState(options, supply, screen, on);
  // Entering the state afresh is what runs its service again.
  const more = unwritten(
    transitions<Context, number>(
      { next: '.loading', set: (_, { value }) => held({ [BEFORE]: value }) },
      { field: 'value', reenter: true },
    ),
  );
  const batch: Screen<Context>['batch'] = (context, scope) => supply.batch(context, scope);
  return itemState(options, supply, { ...screen, batch }, { ...on, [EVENTS.more]: more });
}
