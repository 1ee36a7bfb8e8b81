import { type AnyActorLogic, assign, type MachineContext } from 'xstate';
import { type FlowScope, flowScope, type Hop, ITEMS, type Items, isKeptList } from '../scope.js';
import type { ServiceDefinition } from '../services/service.js';
import { withFields } from '../with-fields.js';
import type { FailureRoutes } from './call.js';
import { BEFORE, LIST_KEYS, ownContext, QUERY } from './own-context.js';
import type { Batch } from './screen.js';
import type { FlowNames, HopWith, State } from './types.js';

/** What a list asks of its service. */
export interface ItemRequest {
  /** What the caller typed at a search. Otherwise empty. */
  readonly query: string;
  /** How many items to leave out at the start. */
  readonly offset: number;
  /** The most to give. It is one more than `perRequest`, which shows whether there are more; or 1,000 without that. */
  readonly limit: number;
}

interface DataSource<Context, Item> {
  readonly items: readonly Item[] | ((context: Context, hop: Hop) => readonly Item[]);
}

/** Makes the service's input. `hop.value` is the request, which a search or a paged list otherwise passes as it is. */
type MakeInput<Context, Input> = (context: Context, hop: HopWith<ItemRequest>) => Input;

type InputOption<Context, Input> = undefined extends Input
  ? { readonly input?: MakeInput<Context, Input> }
  : ItemRequest extends Input
    ? { readonly input?: MakeInput<Context, Input> }
    : { readonly input: MakeInput<Context, Input> };

type ServiceSource<Context extends MachineContext, Input, Output, Names extends FlowNames> = FailureRoutes<
  Context,
  Names
> &
  InputOption<Context, NoInfer<Input>> & {
    /** The read that gives the items. */
    readonly from: { readonly service: ServiceDefinition<Input, Output> } & AnyActorLogic;
  };

export type ItemSource<Context extends MachineContext, Input, Item, Names extends FlowNames = FlowNames> =
  DataSource<Context, Item> | ServiceSource<Context, Input, readonly Item[], Names>;

/** For a service whose output holds the items, as the result of an API call does. */
export type PickedSource<Context extends MachineContext, Input, Output, Item, Names extends FlowNames = FlowNames> = {
  /** Finds the items in the service's output. */
  readonly pick: (output: NoInfer<Output>) => readonly Item[];
} & ServiceSource<Context, Input, Output, Names>;

export type AnySource<Context extends MachineContext, Item> = (
  | ItemSource<Context, unknown, Item>
  | PickedSource<Context, unknown, unknown, Item>
) & { readonly perRequest?: number };

const UNPAGED_LIMIT = 1000;

export const held = <Context>(values: Record<string, unknown>): Partial<Context> => values as Partial<Context>;

export function forgetItems<Context extends MachineContext>(): State<Context>['exit'] {
  return assign(({ context }) =>
    held<Context>(Object.fromEntries(LIST_KEYS.filter((key) => key in context).map((key) => [key, undefined]))),
  );
}

/** The items of a list, from data or from a service, whole or a batch at a time. */
export class ItemSupply<Context extends MachineContext, Item> {
  constructor(private readonly source: AnySource<Context, Item>) {
    const { perRequest } = source;
    if (!('from' in source || source.items))
      throw new Error('A list needs `items`, or `from`: a read that gives them.');
    if (perRequest !== undefined && !('from' in source))
      throw new Error('`perRequest` is for a list with `from`. Use `pageSize` with `items`.');
  }

  /** Those to show. */
  items(context: Context, scope: FlowScope): Items<Item> {
    const all = this.#all(context, scope);
    return this.batch(context, scope)?.hasMore ? (all as Item[]).slice(0, -1) : all;
  }

  batch(context: Context, scope: FlowScope): Batch | undefined {
    const { perRequest } = this.source;
    if (perRequest === undefined) return undefined;
    const { length } = this.#all(context, scope);
    // A service that gives more than the limit has given them all.
    return length > perRequest + 1 ? undefined : { before: context[BEFORE] ?? 0, hasMore: length > perRequest };
  }

  input(context: Context, hop: Hop): unknown {
    const { source } = this;
    const { perRequest } = source;
    const limit = perRequest ? perRequest + 1 : UNPAGED_LIMIT;
    const value: ItemRequest = { query: context[QUERY] ?? '', offset: context[BEFORE] ?? 0, limit };
    return 'input' in source && source.input ? source.input(ownContext(context), withFields(hop, { value })) : value;
  }

  /** A service's items are kept while they are on show, so that the choice is made among the same ones. */
  keep(output: unknown): Partial<Context> {
    const items = this.#picked(output);
    const mayBeBatch = Array.isArray(items) && items.length <= (this.source.perRequest ?? -1) + 1;
    return held({ [ITEMS]: (Array.isArray(items) && !mayBeBatch && flowScope().lists?.keep(items)) || items });
  }

  isEmpty(output: unknown): boolean {
    const items = this.#picked(output);
    return Array.isArray(items) && items.length === 0;
  }

  #picked(output: unknown): unknown {
    return 'pick' in this.source ? this.source.pick(output) : output;
  }

  #all(context: Context, scope: FlowScope): Items<Item> {
    const items = 'from' in this.source ? context[ITEMS] : this.source.items;
    const found: unknown = typeof items === 'function' ? items(context, scope) : items;
    if (Array.isArray(found)) return found;
    if (scope.lists && isKeptList(found)) return scope.lists.open(found) as Items<Item>;
    throw new Error(`A list needs an array of items, and got ${found === null ? 'null' : typeof found}.`);
  }
}
