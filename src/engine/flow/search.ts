import type { AnyEventObject, MachineContext } from 'xstate';
import { type FlowScope, flowScope } from '../scope.js';
import { toAsciiDigits } from '../text/digits.js';
import { Matcher } from '../text/matching.js';
import { DONE_EVENT, ERROR_EVENT } from '../xstate-internals.js';
import { errorTransitions } from './call.js';
import { type AskOptions, ask } from './entry.js';
import { type AnySource, forgetItems, held, ItemSupply } from './item-source.js';
import { itemScreen, type ListOptions } from './list.js';
import { BEFORE, QUERY } from './own-context.js';
import type { Parse } from './parsers/parser.js';
import { text } from './parsers/text.js';
import { transitions, unwritten } from './routes.js';
import { EVENTS, type Screen, screenState } from './screen.js';
import { type FlowNames, type State, type Text, textOf } from './types.js';

export interface SearchOptions<Context extends MachineContext, Item, Names extends FlowNames = FlowNames>
  extends Omit<ListOptions<Context, Item, Names>, 'empty'>,
    Pick<AskOptions<Context, string>, 'samples'> {
  /** The title above what was found. */
  readonly results?: Text<Context>;
  /** What may be searched for. Any text of up to 40 characters unless set. */
  readonly parse?: Parse<string>;
}

const LONGEST_QUERY = 40;
const INVOCATION = 'search';

export function search<Context extends MachineContext, Item>(
  prompt: Text<Context>,
  options: SearchOptions<Context, Item> & AnySource<Context, Item>,
): State<Context> {
  const { parse = text({ max: LONGEST_QUERY }), samples, results, perRequest } = options;
  const isLocal = !('from' in options);
  const supply = new ItemSupply(options);
  const matcher = new Matcher();
  const labelIn = (context: Context, scope: FlowScope) => (item: Item) => options.label(item, context, scope);
  const find = (context: Context, scope: FlowScope, query: string): Item[] =>
    matcher.find(supply.items(context, scope) as Item[], labelIn(context, scope), query);

  const { screen: items, on } = itemScreen<Context, Item, Item>(
    (context, scope) => (results ? textOf(results, context, scope) : scope.say('searchResults')),
    options,
    (context, scope) => (isLocal ? find(context, scope, context[QUERY] ?? '') : supply.items(context, scope)),
  );
  const asking: Required<Screen<Context>> = ask<Context, string>(prompt, { parse, samples, next: '.shown' }).meta
    ?.screen;

  const read: Screen<Context>['read'] = (entry, context, scope, view) => {
    const reading = asking.read(entry, context, scope, view);
    const isNothing = isLocal && 'event' in reading && find(context, scope, reading.event.value).length === 0;
    return isNothing ? { event: { type: EVENTS.none } } : reading;
  };

  /** The start of the first label, all of the longest, and what no label holds. */
  function queriesFor(context: Context, scope: FlowScope): string[] {
    const labels = (supply.items(context, scope) as Item[]).map(labelIn(context, scope)).map(String);
    const longest = labels.reduce((most, label) => (label.length > most.length ? label : most), '');
    return [labels[0]?.split(' ')[0] ?? '', longest, 'qzxj'].map((query) => query.slice(0, LONGEST_QUERY));
  }

  const query: Screen<Context> = {
    ...asking,
    words: ['nothingFound', 'searchResults'],
    fixed: items.fixed,
    written: items.written,
    read,
    samples: (context, scope, view) => [
      ...(isLocal ? queriesFor(context, scope) : []),
      ...asking.samples(context, scope, view),
    ],
  };
  const shown: Screen<Context> = {
    ...items,
    batch: (context, scope) => supply.batch(context, scope),
    // A number that is not listed is a slip, and any other text is a new search.
    read: (entry, context, scope, view) =>
      /[^\d\s*#?!]/.test(toAsciiDigits(entry))
        ? read(entry, context, scope, view)
        : { error: scope.say('invalidChoice') },
  };

  const nothingFound = (only?: (event: AnyEventObject) => boolean) =>
    options.none
      ? transitions(options.none, { name: 'none', only })
      : unwritten(
          transitions<Context, undefined>({ next: '.query', notice: () => flowScope().say('nothingFound') }, { only }),
        );
  const setting = <Value>(next: string, field: 'value' | 'output', set: (value: Value) => Partial<Context>) =>
    transitions<Context, Value>({ next, set: (_, { value }) => set(value) }, { field });
  const searched = setting<string>(isLocal ? '.shown' : '.loading', 'value', (value) =>
    held({ [QUERY]: value, [BEFORE]: undefined }),
  );
  const { meta, tags } = screenState(shown, options);
  const states = { query: { meta: screenState(query, options).meta }, shown: { meta } };
  const common = { tags, exit: forgetItems<Context>(), initial: 'query' };
  if (!('from' in options))
    return { ...common, states, on: { ...on, [EVENTS.entry]: searched, [EVENTS.none]: nothingFound() } };

  // The service runs in an inner state, and its routes lead to this state's siblings, so they are taken here.
  const input = ({ context }: { context: Context }): unknown => supply.input(context, flowScope());
  const more = perRequest ? unwritten(setting<number>('.loading', 'value', (value) => held({ [BEFORE]: value }))) : [];
  return {
    ...common,
    states: { ...states, loading: { invoke: { id: INVOCATION, src: options.from, input } } },
    on: {
      ...on,
      [EVENTS.entry]: searched,
      [EVENTS.more]: more,
      [DONE_EVENT + INVOCATION]: [
        ...nothingFound(({ output }) => supply.isEmpty(output)),
        ...setting('.shown', 'output', (output) => supply.keep(output)),
      ],
      [ERROR_EVENT + INVOCATION]: errorTransitions(options),
    },
  };
}
