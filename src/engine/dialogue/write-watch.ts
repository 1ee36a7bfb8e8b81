import type { ErrorRoute } from '../scope.js';
import { BusyError, type Outcome, OutcomeUnknownError, outcomeKind, StillRunningError } from '../services/outcome.js';
import { serviceOf } from '../services/service.js';
import type { Word } from '../text/words.js';
import type { DialogueState } from './dialogue-state.js';
import { failureTargets } from './error-routes.js';
import type { ActiveScreen, RunningFlow, WaitingService } from './flow-tree.js';
import { isFrameAt } from './history.js';
import { afterErrorRoute, afterOutcome, carriesRequest, type ScreenCheck, verdictOn } from './standing.js';

const isWithin = (path: string, flow: string): boolean => path === flow || path.startsWith(`${flow}/`);

/** Keeps a dialogue from saying that a request failed when one of its writes did not. */
export class WriteWatch {
  /** A write was done, and the flow has not finished what goes with it. */
  leftUndone = false;
  #before: Pick<DialogueState, 'home' | 'history' | 'wroteIn'> | undefined;
  /** The last service's error, with that service's own words for it. */
  #last: { readonly error: unknown; readonly word?: Word } | undefined;

  constructor(private readonly state: DialogueState) {}

  /** For a dialogue that is cut short after a write. */
  get closingWord(): Word {
    if (this.state.standing?.outcome !== 'pending') return 'outcomeUnknown';
    return (this.#last?.error instanceof StillRunningError && this.#last.word) || 'stillRunning';
  }

  /** The closing words for an error that no route took, if it is no fault of the flow. */
  wordFor(error: unknown): Word | undefined {
    const own = this.#last && this.#last.error === error ? this.#last.word : undefined;
    if (error instanceof StillRunningError) return own ?? 'stillRunning';
    if (this.state.standing || error instanceof OutcomeUnknownError) return undefined;
    return error instanceof BusyError ? 'busy' : own;
  }

  /** Before the flow gets the outcome. */
  settled(waiting: WaitingService, result: Outcome): void {
    const { state } = this;
    const { service, node, actor, path } = waiting;
    const outcome = outcomeKind(result);
    this.#last = 'error' in result ? { error: result.error, word: service.wordFor?.(result.error) } : undefined;
    if (this.#last?.error instanceof StillRunningError) state.cart = this.#last.error.cart;
    if (service.kind === 'write') this.#before ??= { home: state.home, history: state.history, wroteIn: state.wroteIn };
    if (!state.standing && !carriesRequest(service)) return;
    const wasAssumed = state.standing?.isAssumed;
    state.standing = afterOutcome(state.standing, service, outcome, () => failureTargets(node, actor.id));
    if (!carriesRequest(service)) return;
    if (state.standing) state.wroteIn = path.slice(0, -actor.id.length - 1) || undefined;
    else if (wasAssumed) state.wroteIn = this.#before?.wroteIn;
  }

  /** `flows` were running before the error. */
  took(route: ErrorRoute, flows: readonly RunningFlow[]): void {
    const { state } = this;
    const flow = flows.find(({ actor }) => actor === route.from);
    // A flow that wrote in an earlier hop has not simply failed either.
    const hasWritten = flow && state.wroteIn !== undefined && isWithin(state.wroteIn, flow.path);
    const standing = state.standing ?? (hasWritten ? { outcome: 'done' as const, failsTo: [] } : undefined);
    if (standing) state.standing = afterErrorRoute(standing, route, serviceOf(Reflect.get(route.from ?? {}, 'logic')));
  }

  /** The flow has come to this screen. */
  judge({ node, screen, path }: ActiveScreen): ScreenCheck {
    const { state } = this;
    while (state.wroteIn && !isWithin(path, state.wroteIn))
      state.wroteIn = state.wroteIn.slice(0, state.wroteIn.lastIndexOf('/')) || undefined;
    return state.standing ? verdictOn(state.standing, node.id, screen) : 'show';
  }

  /** The caller has a screen now. `isCutShort`: it is not one that the flow chose. */
  end(isCutShort: boolean): void {
    const { standing } = this.state;
    if (!standing) return;
    this.leftUndone ||= Boolean(standing.isBroken) || (isCutShort && standing.outcome === 'done');
    this.state.standing = undefined;
  }

  /** The caller had been to this screen before the write, so it is not about the write. */
  isOrdinary(at: string): boolean {
    return this.#before?.home === at || (this.#before?.history?.some((frame) => isFrameAt(frame, at)) ?? false);
  }
}
