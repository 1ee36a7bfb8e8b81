import { type AnyActorLogic, assign, type MachineContext } from 'xstate';
import { type FlowScope, flowScope, type Hop } from '../scope.js';
import type { ServiceDefinition } from '../services/service.js';
import { type FailureRoutes, invocation } from './call.js';
import { ITEMS, type Items, isKeptList } from './kept-list.js';
import type { MenuOptions } from './menu.js';
import { transitions } from './routes.js';
import { EVENTS, type Option, type Screen, screenState } from './screen.js';
import { type InputOption, type KeyFor, type Next, type State, type Text, textOf } from './types.js';

interface ItemOptions<Context extends MachineContext, Item> extends MenuOptions {
  readonly label: (item: Item, context: Context, hop: Hop) => string;
  /** The context key for the chosen item. */
  readonly save?: KeyFor<Context, Item>;
  readonly next: Next<Context, Item>;
  /** Shown in place of the title when there are no items. */
  readonly empty?: Text<Context>;
}

interface DataSource<Context, Item> {
  readonly items: readonly Item[] | ((context: Context, hop: Hop) => readonly Item[]);
}

type ServiceSource<Context extends MachineContext, Input, Output> = FailureRoutes<Context> &
  InputOption<Context, NoInfer<Input>> & {
    readonly from: { readonly service: ServiceDefinition<Input, Output> } & AnyActorLogic;
  };

export type ListOptions<Context extends MachineContext, Input, Item> = ItemOptions<Context, NoInfer<Item>> &
  (DataSource<Context, Item> | ServiceSource<Context, Input, readonly Item[]>);

/** For a service whose output holds the items, as the result of an API call does. */
export type PickedListOptions<Context extends MachineContext, Input, Output, Item> = {
  readonly pick: (output: NoInfer<Output>) => readonly Item[];
} & ItemOptions<Context, NoInfer<Item>> &
  ServiceSource<Context, Input, Output>;

// With more items than this, a hop makes labels only for the pages that it shows.
const LONG = 100;

export function list<Context extends MachineContext, Item, Input>(
  title: Text<Context>,
  options: ListOptions<Context, Input, Item> | PickedListOptions<Context, Input, unknown, Item>,
): State<Context> {
  const itemsOf = (context: Context, hop: FlowScope): Items<Item> => {
    const items = 'from' in options ? context[ITEMS] : options.items;
    const found: unknown = typeof items === 'function' ? items(context, hop) : items;
    if (Array.isArray(found)) return found;
    if (hop.lists && isKeptList(found)) return hop.lists.open(found) as Items<Item>;
    throw new Error(`A list needs an array of items, and got ${found === null ? 'null' : typeof found}.`);
  };
  const screen: Screen<Context> = {
    kind: 'list',
    pageSize: options.pageSize,
    text(context, scope) {
      if (itemsOf(context, scope).length > 0) return textOf(title, context, scope);
      return options.empty ? textOf(options.empty, context, scope) : scope.say('emptyList');
    },
    options(context, scope) {
      const items = itemsOf(context, scope);
      const optionAt = (index: number): Option => {
        const item = items.at(index) as Item;
        const label = String(options.label(item, context, scope));
        return { label, meaning: label, event: { type: EVENTS.item, value: item } };
      };
      if (items.length > LONG) return { length: items.length, at: optionAt };
      const all = Array.from({ length: items.length }, (_, index) => optionAt(index));
      // The caller chooses by the label. Its item may differ a little by the next hop, as a time stamp does.
      const areDistinct = new Set(all.map(({ label }) => label)).size === all.length;
      return areDistinct ? all : all.map((option) => ({ ...option, meaning: JSON.stringify(option.event.value) }));
    },
  };
  const { meta, tags } = screenState(screen, options);
  const on = { [EVENTS.item]: transitions(options.next, { field: 'value', save: options.save }) };
  if (!('from' in options)) return { meta, tags, on };

  // A service's items are kept while they are on show, so that the choice is made among the same ones.
  const keep = (items: unknown): Partial<Context> => {
    const kept = (Array.isArray(items) && flowScope().lists?.keep(items)) || items;
    return Object.fromEntries([[ITEMS, kept]]) as Partial<Context>;
  };
  const pick = 'pick' in options ? options.pick : (output: unknown): unknown => output;
  const loaded: Next<Context, unknown> = { next: '.shown', set: (_, { value }) => keep(pick(value)) };
  return {
    tags,
    on,
    invoke: invocation(options.from, { ...options, save: undefined, done: loaded }),
    exit: assign(() => keep(undefined)),
    initial: 'loading',
    states: { loading: {}, shown: { meta } },
  };
}
