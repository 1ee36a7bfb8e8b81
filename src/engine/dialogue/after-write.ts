import type { Screen } from '../flow/screen.js';
import type { ErrorRoute } from '../scope.js';
import type { OutcomeKind } from '../services/outcome.js';
import { BusyError, type Outcome, OutcomeUnknownError, outcomeKind, StillRunningError } from '../services/outcome.js';
import type { ServiceDefinition } from '../services/service.js';
import { serviceOf } from '../services/service.js';
import type { Word } from '../text/words.js';
import type { DialogueDraft, FlowPart, HistoryPart, UntoldWrite, WritePart } from './dialogue-state.js';
import { failureTargets } from './error-routes.js';
import type { ActiveScreen, RunningFlow, WaitingService } from './flow-tree.js';
import { isFrameAt } from './history.js';

/** What the engine does with the screen that follows a write. */
export type ScreenCheck = 'show' | 'warn' | 'replace';

/** The caller's request stands or falls with this service. */
export function carriesRequest({ kind, backMayCross, incidental }: ServiceDefinition): boolean {
  return kind === 'write' && !backMayCross && !incidental;
}

/** What a flow does about a failure, such as to pay another way or to refund, is wrong for a write that may be done. */
export function mayStart(service: ServiceDefinition, { outcome, slip }: UntoldWrite): boolean {
  return outcome === 'done' || !slip || slip === 'recovered' || slip === 'lacks' || !carriesRequest(service);
}

function afterOutcome(
  earlier: UntoldWrite | undefined,
  service: ServiceDefinition,
  outcome: OutcomeKind,
  failsTo: () => readonly string[],
): UntoldWrite | undefined {
  const hasFailed = outcome === 'failed' || outcome === 'timedOut';
  const isDeclared = carriesRequest(service) && !service.isAssumed;
  // A flow that declares one write has declared the others too, so its plain promises are neither debit nor refund.
  const standing = isDeclared && earlier?.isAssumed && earlier.outcome === 'done' ? undefined : earlier;
  if (service.isAssumed && outcome === 'done' && standing && !standing.isAssumed) return standing;
  // A write on a failure's route, such as a refund, is how a flow deals with the one before.
  if (carriesRequest(service) && !hasFailed) {
    const isAssumed = (service.isAssumed && (!standing || standing.isAssumed)) || undefined;
    return { outcome, isAssumed, failsTo: [...(standing?.failsTo ?? []), ...failsTo()] };
  }
  if (!standing) return undefined;
  if (carriesRequest(service)) return { ...standing, isBroken: true };
  if (outcome !== 'done' || service.kind !== 'read' || !standing.slip || standing.isBroken) return standing;
  // A look-up deals with a write in doubt. It cannot undo one that is done.
  return { ...standing, slip: standing.outcome === 'done' ? 'recovered' : undefined };
}

/** `failed` is the service that the error came straight from. Undefined if it came out of a flow. */
function afterErrorRoute(standing: UntoldWrite, route: ErrorRoute, failed: ServiceDefinition | undefined): UntoldWrite {
  if (route.isForDoubt) return standing;
  const { failsTo, slip: earlier } = standing;
  const isShared = route.to.some((id) => failsTo.includes(id));
  const isWriteInDoubt = standing.outcome !== 'done' && failed !== undefined && carriesRequest(failed);
  // The flow may yet tell the two apart, by what its success has set.
  if (route.isLikeSuccess && !(isWriteInDoubt && route.successSets))
    return isShared || !failed || failed.incidental ? standing : { ...standing, slip: earlier ?? 'recovered' };
  // A screen that the write's own failure does not share was written for this case.
  const isOwnCase = failed !== undefined && !carriesRequest(failed) && failsTo.length > 0;
  const slip = isShared ? 'denies' : isOwnCase ? 'lacks' : 'fails';
  return { ...standing, slip: earlier === 'denies' || (earlier === 'fails' && slip === 'lacks') ? earlier : slip };
}

function checkScreen({ slip, failsTo }: UntoldWrite, screenId: string, { kind, afterWrite }: Screen): ScreenCheck {
  if (!slip || afterWrite) return 'show';
  if (slip === 'denies' || failsTo.includes(screenId)) return 'replace';
  if (slip === 'recovered') return 'show';
  // A screen that asks something is the flow still dealing with it.
  return slip === 'fails' && (kind === 'end' || kind === 'text') ? 'replace' : 'warn';
}

const isWithin = (path: string, flow: string): boolean => path === flow || path.startsWith(`${flow}/`);

/** Keeps a dialogue from saying that a request failed when one of its writes did not. */
export class WriteWatch {
  /** A write was done, and the flow has not finished what goes with it. */
  leftUndone = false;
  #before: Pick<DialogueDraft, 'home' | 'history' | 'wroteIn'> | undefined;
  /** The last service's error, with that service's own words for it. */
  #last: { readonly error: unknown; readonly word?: Word } | undefined;

  constructor(private readonly state: WritePart & Readonly<FlowPart & HistoryPart>) {}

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
    // The flow goes on later from before the wait, and then owes whatever it owes now.
    if (service.waits && outcome === 'pending') state.standing = { outcome, failsTo: [] };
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
    return state.standing ? checkScreen(state.standing, node.id, screen) : 'show';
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
