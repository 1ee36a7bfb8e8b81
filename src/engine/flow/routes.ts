import { type AnyEventObject, and, assign, type MachineContext } from 'xstate';
import { checkOptions, optional, type Rules } from '../options.js';
import { flowScope } from '../scope.js';
import { withFields } from '../with-fields.js';
import { UNWRITTEN } from './screen.js';
import { type FlowActions, type HopWith, type Next, type Route, type State, textOf } from './types.js';

export type Transitions<Context extends MachineContext> = Extract<State<Context>['always'], readonly unknown[]>;
type Args<Context> = { context: Context; event: AnyEventObject };

export interface RouteSource {
  /** The field of the event that holds the state's value. */
  readonly field?: 'value' | 'output' | 'error';
  /** The context key that the value is saved under. */
  readonly save?: string;
  /** Limits the routes to some events. */
  only?(event: AnyEventObject, context: MachineContext): boolean;
  /** Enters the state afresh even on the way to one of its own. */
  readonly reenter?: boolean;
  /** What diagrams call those events. */
  readonly name?: string;
}

const ROUTE: Rules = {
  when: optional({
    write: 'a function, such as (context) => context.age > 17, or the name of a guard',
    // An object is a named guard with its `params`.
    takes: (value) => typeof value === 'function' || typeof value === 'string' || 'type' in Object(value),
  }),
};

export function routesOf<Context extends MachineContext, Value>(next: Next<Context, Value>): Route<Context, Value>[] {
  return [next].flat().map((route) => (typeof route === 'string' ? { next: route } : route));
}

/** Transitions that a helper adds of its own. */
export function unwritten<Context extends MachineContext>(own: Transitions<Context>): Transitions<Context> {
  return own.map((transition) => Object.assign({}, transition, { meta: UNWRITTEN }));
}

/** Turns routes into XState transitions. `when`, `set` and `notice` all see the context with the value saved. */
export function transitions<Context extends MachineContext, Value>(
  next: Next<Context, Value> | undefined,
  source: RouteSource = {},
): Transitions<Context> {
  const { field, save, only, name } = source;
  const hopWith = (event: AnyEventObject): HopWith<Value> => withFields(flowScope(), { value: field && event[field] });
  const saved = ({ context, event }: Args<Context>): Context =>
    save && field ? Object.assign({}, context, { [save]: event[field] }) : context;

  return routesOf(next ?? []).map((route) => {
    const { when, set, notice } = route;
    if (!route.next) throw new Error('A route needs `next`: the name of the state to go to.');
    checkOptions(`The route to "${route.next}"`, route, ROUTE);

    const guards = [
      only && (({ event, context }: Args<Context>) => only(event, context)),
      typeof when === 'function' ? (args: Args<Context>) => when(saved(args), hopWith(args.event)) : when,
    ].filter((guard) => guard !== undefined);

    const actions: unknown[] = [];
    if (save || set) {
      actions.push(
        assign((args: Args<Context>) => {
          const context = saved(args);
          return set
            ? Object.assign({}, context, typeof set === 'function' ? set(context, hopWith(args.event)) : set)
            : context;
        }),
      );
    }
    if (notice) {
      // An assign runs at once. A plain action of a flow that is only just starting would be put off.
      actions.push(
        assign(({ context, event }: Args<Context>) => {
          flowScope().notify(textOf(notice, context, hopWith(event)));
          return {};
        }),
      );
    }
    return {
      target: route.next,
      // For a later release to see whether the app's own test has changed.
      meta: when ? { when } : undefined,
      description: name && (when ? `${name} (if)` : name),
      // A route to the state it starts from runs that state afresh, service and all.
      reenter: source.reenter ?? !route.next.startsWith('.'),
      guard: guards.length > 1 ? and(guards as Parameters<typeof and>[0]) : guards[0],
      actions: actions.concat(route.actions ?? []) as FlowActions<Context>,
    };
  }) as Transitions<Context>;
}
