import type { AnyActorLogic, MachineContext } from 'xstate';
import { aFunction, checkOptions, optional } from '../options.js';
import { flowScope, type Hop } from '../scope.js';
import { failureKind, type OutcomeKind } from '../services/outcome.js';
import { ownContext } from './own-context.js';
import { type Transitions, transitions } from './routes.js';
import { tagsFor } from './screen.js';
import type { FlowNames, InputOption, KeyFor, Next, State, StateOptions } from './types.js';

export interface FailureRoutes<Context extends MachineContext, Names extends FlowNames = FlowNames> {
  /** It threw, or ran out of time and there is no `timedOut`. Without a route, the general error screen shows. */
  readonly failed?: Next<Context, unknown, Names>;
  /** It ran out of time, and nothing was done. */
  readonly timedOut?: Next<Context, unknown, Names>;
}

interface Routes<Context extends MachineContext, Output, Names extends FlowNames = FlowNames>
  extends FailureRoutes<Context, Names> {
  /** The context key for the output. */
  readonly save?: KeyFor<Context, Output>;
  readonly done: Next<Context, Output, Names>;
  /** A write may or may not have happened. This never falls to `failed`; without a route, the caller is told so. */
  readonly unknown?: Next<Context, unknown, Names>;
  /**
   * A durable or deferred service goes on after the hop. Without a route, the caller is told to expect an SMS. After a
   * deferred one it must lead straight to an `end`.
   */
  readonly pending?: Next<Context, unknown, Names>;
}

export type CallOptions<
  Context extends MachineContext,
  Input,
  Output,
  Names extends FlowNames = FlowNames,
> = StateOptions & Routes<Context, Output, Names> & InputOption<Context, Input>;

export function errorTransitions<Context extends MachineContext>({
  failed,
  timedOut,
  unknown,
  pending,
}: Omit<Routes<Context, never>, 'done' | 'save'>): Transitions<Context> {
  const failure = (next: Next<Context, unknown> | undefined, ...kinds: OutcomeKind[]) =>
    transitions(next, { field: 'error', name: kinds[0], only: (event) => kinds.includes(failureKind(event.error)) });
  return [
    ...failure(pending, 'pending'),
    ...failure(unknown, 'unknown'),
    ...failure(timedOut, 'timedOut'),
    ...failure(failed, 'failed', 'timedOut'),
  ];
}

export function invocation<Context extends MachineContext, Output>(
  src: AnyActorLogic,
  options: Routes<Context, Output> & { readonly input?: (context: Context, hop: Hop) => unknown },
): State<Context>['invoke'] {
  const { input, save, done } = options;
  if (!src) throw new Error('call() was given no service or flow. Is there an import cycle?');
  if (!done) throw new Error('call() needs `done`: the name of the state to go to.');
  return {
    src,
    // `written` lets a later release see whether the app's own function has changed.
    input:
      input &&
      Object.assign(({ context }: { context: Context }) => input(ownContext(context), flowScope()), {
        written: Reflect.get(input, 'written') ?? input,
      }),
    onDone: transitions(done, { field: 'output', save }),
    onError: errorTransitions(options),
  };
}

export function call<Context extends MachineContext, Input, Output>(
  serviceOrFlow: AnyActorLogic,
  options: CallOptions<Context, Input, Output>,
): State<Context> {
  return { tags: tagsFor(options), invoke: invocation(serviceOrFlow, options) };
}

export function branch<Context extends MachineContext>(routes: Next<Context>): State<Context> {
  return { always: transitions(routes) };
}

export function finish<Context extends MachineContext, Output>(
  output?: (context: Context, hop: Hop) => Output,
): State<Context> {
  checkOptions('finish()', { output }, { output: optional(aFunction('(context) => context.receipt')) });
  return {
    type: 'final',
    output: output && (({ context }: { context: Context }) => output(ownContext(context), flowScope())),
  };
}
