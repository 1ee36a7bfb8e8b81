import type { Screen } from '../flow/screen.js';
import type { ErrorRoute } from '../scope.js';
import type { OutcomeKind } from '../services/outcome.js';
import type { ServiceDefinition } from '../services/service.js';

/** A write that is done or in doubt, and that no screen has followed yet. It is part of the stored formats. */
export interface Standing {
  readonly outcome: 'done' | 'unknown' | 'pending';
  /** The states that say "nothing was done": where the failure of this hop's writes would have led. */
  readonly failsTo: readonly string[];
  /** Only plain promises have run, which may have been reads. */
  readonly isAssumed?: boolean;
  /** A later write has failed, and none has made up for it. */
  readonly isBroken?: boolean;
  /** Since the write, an error has taken a route, and the flow has not dealt with it. */
  readonly slip?: Slip;
}

/**
 * `denies`: the route is one for "nothing was done". `fails`: it is for something that the request needed.
 * `lacks`: only a read failed. `recovered`: a later read answered, or the flow went on as it does after a success.
 */
type Slip = 'denies' | 'fails' | 'lacks' | 'recovered';

/** What the engine does with the screen that follows a write. */
export type ScreenCheck = 'show' | 'warn' | 'replace';

/** The caller's request stands or falls with this service. */
export function carriesRequest({ kind, backMayCross, incidental }: ServiceDefinition): boolean {
  return kind === 'write' && !backMayCross && !incidental;
}

/** What a flow does about a failure, such as to pay another way or to refund, is wrong for a write that may be done. */
export function mayStart(service: ServiceDefinition, { outcome, slip }: Standing): boolean {
  return outcome === 'done' || !slip || slip === 'recovered' || slip === 'lacks' || !carriesRequest(service);
}

export function afterOutcome(
  earlier: Standing | undefined,
  service: ServiceDefinition,
  outcome: OutcomeKind,
  failsTo: () => readonly string[],
): Standing | undefined {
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
export function afterErrorRoute(
  standing: Standing,
  route: ErrorRoute,
  failed: ServiceDefinition | undefined,
): Standing {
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

export function verdictOn({ slip, failsTo }: Standing, screenId: string, { kind, afterWrite }: Screen): ScreenCheck {
  if (!slip || afterWrite) return 'show';
  if (slip === 'denies' || failsTo.includes(screenId)) return 'replace';
  if (slip === 'recovered') return 'show';
  // A screen that asks something is the flow still dealing with it.
  return slip === 'fails' && (kind === 'end' || kind === 'text') ? 'replace' : 'warn';
}
