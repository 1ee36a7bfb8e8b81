import type { AnyEventObject, AnyStateNode, MachineContext } from 'xstate';
import type { Range } from '../parsers/parser.js';
import type { FlowScope } from '../scope.js';
import type { ScreenOptions, State, StateOptions } from './types.js';

export const NEEDS_PIN = 'needs-pin';

export const RESUMABLE = 'resumable';

export const EVENTS = {
  entry: 'ussd.entry',
  exhausted: 'ussd.exhausted',
  different: 'ussd.different',
  item: 'ussd.item',
  home: 'ussd.home',
  option: (index: number): string => `ussd.option.${index}`,
} as const;

export interface Option {
  /** Numbered automatically unless set. */
  readonly key?: string;
  readonly label: string;
  /** What choosing it means. If a key's meaning changes between showing and choosing, the choice is not applied. */
  readonly meaning: string;
  readonly event: AnyEventObject;
}

/** An array, or a long list whose options are made only as they are needed. Those have no keys of their own. */
export type Options = Pick<readonly Option[], 'length' | 'at'>;

export type Reading = { readonly event: AnyEventObject } | { readonly error: string };

/** What a state shows and takes. It lives in the state's `meta.screen`. */
export interface Screen<Context = MachineContext> extends ScreenOptions {
  readonly kind: 'menu' | 'list' | 'confirm' | 'text' | 'entry' | 'secret' | 'end';
  text(context: Context, scope: FlowScope): string;
  options?(context: Context, scope: FlowScope, can: (event: AnyEventObject) => boolean): Options;
  read?(entry: string, context: Context, scope: FlowScope): Reading;
  samples?(context: Context, scope: FlowScope): readonly string[];
  readonly range?: Range;
  /** Every option as written, shown or not, for diagrams. */
  readonly written?: readonly { readonly key?: string; readonly label?: string }[];
  readonly ownKeys?: readonly string[];
  /** Its parser reads secrets. */
  readonly readsSecret?: boolean;
  readonly attempts?: number;
  readonly pageSize?: number;
  /** 1 if its entry may be what proves the caller, and -1 if it repeats a new secret, which proves nothing. */
  readonly confides?: 1 | -1;
  /** Back skips this screen. */
  readonly passing?: boolean;
}

export function screenOf(node: AnyStateNode): Screen | undefined {
  return node.meta?.screen;
}

export function tagsFor({ needsPin }: StateOptions): string[] {
  return needsPin ? [NEEDS_PIN] : [];
}

export function screenState<Context extends MachineContext>(
  screen: Screen<Context>,
  options: ScreenOptions,
): State<Context> {
  const { navigation, onePage, afterWrite } = options;
  return { meta: { screen: { navigation, onePage, afterWrite, ...screen } }, tags: tagsFor(options) };
}
