// An entry as a survey keeps it, and the way back: what a kept answer does at the screen as it is today.
import type { AnyEventObject, AnyStateNode } from 'xstate';
import { BEFORE, QUERY } from '../flow/own-context.js';
import { EVENTS, screenOf, takesSecret } from '../flow/screen.js';
import type { FlowScope } from '../scope.js';
import type { KeptAnswer } from '../services/answer-sheets.js';
import { fingerprint } from '../text/fingerprint.js';
import type { Taken } from './consent.js';
import type { ActiveScreen } from './flow-tree.js';
import type { KeyedOption, View } from './view.js';

/** An answer, apart from its place in the survey. */
export type Given = Omit<KeptAnswer, 'question' | 'lap'>;

/** What to send to the flow. Without `given` it only leads towards the answer, as a search for its item does. */
export interface Replay {
  readonly event: AnyEventObject;
  readonly option?: KeyedOption;
  readonly given?: Given;
}

const isSearch = ({ parent }: AnyStateNode): boolean => {
  const shown: AnyStateNode | undefined = parent?.states.shown;
  return Boolean(shown && screenOf(shown)?.kind === 'list' && parent?.states.query);
};

/** A menu that runs flows, and is shown again after each. */
export const isHub = (node: AnyStateNode): boolean =>
  node.key === 'menu' && screenOf(node)?.kind === 'menu' && Boolean(node.parent?.transitions.has(EVENTS.option(0)));

/** The path of a state as its author wrote it, without the inner states of a helper. */
export function writtenPath(node: AnyStateNode): readonly string[] {
  const isInner = isHub(node) || isSearch(node) || (node.key === 'shown' && screenOf(node)?.kind === 'list');
  return isInner && node.path.length > 1 ? node.path.slice(0, -1) : node.path;
}

/** A secret is never kept, and a review is always shown. */
export function isKeepable(node: AnyStateNode): boolean {
  const kind = screenOf(node)?.kind;
  return kind !== undefined && kind !== 'secret' && kind !== 'end' && !node.meta?.rows;
}

const sameJson = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

export const isSameAnswer = (a: Given, b: Given): boolean => sameJson(a.value, b.value);

/** An item with an `id` stays the same item when its other fields change. */
function isSameItem(item: unknown, kept: unknown): boolean {
  const { id } = Object(kept);
  return id === undefined ? sameJson(item, kept) : sameJson(Object(item).id, id);
}

const isItem = ({ type }: AnyEventObject): boolean => type === EVENTS.item;

function ofOption({ screen }: ActiveScreen, { event, label }: KeyedOption): Pick<Given, 'option' | 'value'> {
  const written = screen.written?.find((_, index) => EVENTS.option(index) === event.type);
  const option = written?.label ?? label;
  if (screen.kind === 'text') return { option };
  return { option, value: screen.kind === 'confirm' ? option === 'yes' : (written?.value ?? option) };
}

/** Undefined if the entry is no answer, or may be a secret. */
export function givenBy(
  { active, view, entry, option }: Pick<Taken, 'active' | 'view' | 'entry' | 'option'>,
  event: AnyEventObject,
  scope: FlowScope,
): Given | undefined {
  const { screen, node, snapshot } = active;
  const { context } = snapshot;
  if (!isKeepable(node) || option?.stays || JSON.stringify(event).includes('"$secret"')) return undefined;
  const words = fingerprint(view.parts.text);
  if (isItem(event)) {
    const { value } = event;
    const items: unknown[] = screen.choose ? value : [value];
    const label = items.map((item) => screen.itemLabel?.(item, context, scope)).join('; ');
    return { words, value, label, query: context[QUERY], before: context[BEFORE] };
  }
  if (option) return { words, ...ofOption(active, option) };
  if (isSearch(node) || takesSecret(screen, view.parts.text)) return undefined;
  return { words, entry, value: event.type === EVENTS.entry ? event.value : entry };
}

function optionFor(kept: Given, active: ActiveScreen, view: View): KeyedOption | undefined {
  const options = [...(view.isLong ? [] : view.options), ...view.fixed].filter(({ event }) => !isItem(event));
  const only = (isIt: (now: Pick<Given, 'option' | 'value'>) => boolean): KeyedOption | undefined => {
    const found = options.filter((option) => isIt(ofOption(active, option)));
    return found.length === 1 ? found[0] : undefined;
  };
  return (
    only((now) => now.option === kept.option && sameJson(now.value, kept.value)) ??
    only((now) => now.option === kept.option) ??
    // A number may be no more than the option's place in the menu.
    (typeof kept.value === 'number' ? undefined : only((now) => sameJson(now.value, kept.value)))
  );
}

function itemFor(kept: Given, active: ActiveScreen, view: View, scope: FlowScope): Replay | undefined {
  const { screen, snapshot, node } = active;
  const { context } = snapshot;
  if (isSearch(node) && node.key === 'query') {
    const reading = screen.read?.(kept.query ?? '', context, scope, view);
    return reading && 'event' in reading && reading.event.type === EVENTS.entry ? reading : undefined;
  }
  if (screen.choose) {
    if (!Array.isArray(kept.value)) return undefined;
    const items: unknown[] = kept.value;
    const event = screen.choose((item) => items.some((each) => isSameItem(item, each)), context, scope);
    return event?.value.length === items.length ? { event: event as AnyEventObject } : undefined;
  }
  const option = view.options.find(({ event }) => isItem(event) && isSameItem(event.value, kept.value));
  if (option) return { event: option.event, option };
  const { batch, options } = view.parts;
  const mayBeLater = batch?.hasMore && batch.before <= (kept.before ?? 0);
  return mayBeLater ? { event: { type: EVENTS.more, value: batch.before + options.length } } : undefined;
}

function stepFor(kept: Given, active: ActiveScreen, view: View, scope: FlowScope): Replay | undefined {
  if (kept.label !== undefined) return itemFor(kept, active, view, scope);
  if (kept.entry === undefined) {
    const option = optionFor(kept, active, view);
    return option && { event: option.event, option };
  }
  const reading = active.screen.read?.(kept.entry, active.snapshot.context, scope, view);
  return reading && 'event' in reading ? reading : undefined;
}

/** Undefined if the screen no longer takes this answer, or would take it for another. */
export function replayOf(kept: Given, active: ActiveScreen, view: View, scope: FlowScope): Replay | undefined {
  const step = stepFor(kept, active, view, scope);
  if (!step || !active.snapshot.can(step.event)) return undefined;
  if (kept.label !== undefined && !isItem(step.event)) return step;
  const given = givenBy({ active, view, entry: kept.entry ?? '', option: step.option }, step.event, scope);
  // As when a date's day and month have changed places.
  if (!given || (kept.entry !== undefined && !isSameAnswer(given, kept))) return undefined;
  return { ...step, given };
}
