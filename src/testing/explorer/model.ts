import { isUnread } from '../../engine/dialogue/consent.js';
import { type Dialogue, MAX_SERVICES_PER_HOP } from '../../engine/dialogue/dialogue.js';
import type { DialogueState } from '../../engine/dialogue/dialogue-state.js';
import type { WaitingService } from '../../engine/dialogue/flow-tree.js';
import type { View } from '../../engine/dialogue/view.js';
import { ACTIONS } from '../../engine/flow/navigation.js';
import { takesSecret } from '../../engine/flow/screen.js';
import type { Program } from '../../engine/runtime/program.js';
import { failureKind } from '../../engine/services/outcome.js';
import type { ScreenSize } from '../../engine/text/gsm.js';
import { withFields } from '../../engine/with-fields.js';
import { AskedFlows, type OutputsByStart } from './asked-flows.js';
import { Coverage } from './coverage.js';
import {
  durableProblem,
  flowProblem,
  guardedState,
  jsonProblem,
  largeValue,
  leakedSecret,
  SECRET_STORED,
} from './data-problems.js';
import { entriesFor } from './entries.js';
import { Findings } from './findings.js';
import type { Invariants } from './invariants.js';
import type { Outcomes } from './outcomes.js';
import { type Played, Player } from './player.js';
import { deferredProblem, isAfterClose } from './rules/deferred.js';
import { inputProblem } from './rules/input-problems.js';
import { NoDialRules, smsProblem } from './rules/no-dial.js';
import { TimeLeft } from './rules/time-left.js';
import { screenProblems } from './screen-problems.js';
import { type Call, elapsedOf, hasWaited, type Offer, type Round, type Step, type Trail, waitedOf } from './trail.js';
import type { Variants } from './variants.js';

export interface ModelParts {
  readonly program: Program;
  readonly size: ScreenSize;
  readonly invariants: Invariants;
  readonly outcomes: Outcomes;
  readonly variants: Variants;
  /** Walks a round in the middle of a hop. */
  walk(round: Round): readonly Step[];
  readonly searchedOutputs: OutputsByStart;
}

/** Makes a hop a probe, which follows one outcome of each service and leaves the walk's variants alone. */
export type Choose = (calls: readonly Call[]) => Call | undefined;

// Later pages of a long list are all made alike.
const LAST_PAGE_OF_LONG_LIST = 10;
const LAST_BATCH_FROM = 50;
const KEYS_FOR_PROBE = 50;
const KEYS_OF_LATER_SEARCH = 3;

/** The engine's own dialogue, stepped with sampled outcomes in place of services, and checked at every step. */
export class Model {
  readonly findings = new Findings();
  readonly coverage: Coverage;
  readonly variants: Variants;
  readonly player: Player;
  readonly asked: AskedFlows;
  /** Steps that were the first to take some transition. */
  readonly pioneers = new Set<Step>();
  readonly timeLeft = new TimeLeft();
  readonly #longListsRead = new Set<string>();
  readonly #noDial: NoDialRules;

  constructor(private readonly parts: ModelParts) {
    this.coverage = new Coverage(parts.program);
    this.variants = parts.variants;
    this.player = new Player(parts.program, parts.size, this.coverage, this.findings);
    this.asked = new AskedFlows(this, parts.walk, parts.searchedOutputs);
    this.#noDial = new NoDialRules(parts.program, parts.size, this.findings);
  }

  /** Every screen that a hop can come to. */
  finish(trail: Trail, choose?: Choose): Generator<Step> {
    return this.#goOn(this.player.play(trail), trail, choose, []);
  }

  /** One hop of a probe. Unless `choose` is given, each service has its first outcome, which is a success. */
  hopFrom(previous: Step, entry: string, choose: Choose = (calls) => calls[0]): Step | undefined {
    const [step] = this.finish({ round: previous.round, previous, entry, calls: [] }, choose);
    return step;
  }

  /** `waitedAt` are the points at which the hop has already waited for a service. */
  *#goOn(played: Played, trail: Trail, choose: Choose | undefined, waitedAt: readonly string[]): Generator<Step> {
    const { dialogue, lastState, inGate } = played;
    const waiting = dialogue.waiting();
    if (!this.#survivesJson(dialogue, waiting, trail)) return;
    if (!waiting) {
      yield this.#show(dialogue, trail, lastState, inGate, choose !== undefined);
      return;
    }

    const { invariants, outcomes } = this.parts;
    const { state, path, service } = waiting;
    invariants.check(this.findings, trail, { state, service: service.name, contexts: contextsOf(dialogue) });
    const saved = dialogue.save();
    const variant = variantOf(saved, trail);
    if (service.kind === 'write' && !choose) this.#checkSecrets(trail, variant);
    const sinceWait = trail.calls.length - 1 - trail.calls.findLastIndex(({ waitedMs }) => waitedMs);
    if (waitedAt.includes(variant) || sinceWait === MAX_SERVICES_PER_HOP) {
      const message = `It can call "${service.name}" for ever without showing a screen. Put a screen or a counter in the loop.`;
      return this.findings.add(['service-loop', message], state, trail);
    }
    const hasTime = this.timeLeft.isThereFor(waiting, trail);
    const badInput = inputProblem(waiting, trail, dialogue.scope);
    if (badInput) this.findings.add(badInput, state, trail);

    const isProbe = choose !== undefined;
    const isNew =
      !choose && this.variants.admit(state, `${path} ${hasTime} ${this.#conditions(saved, trail)}`, variant);
    // A flow may wait round a loop for ever.
    if (service.waits && !isNew && trail.calls.some((call) => call.state === state)) return;
    const calls =
      service.waits && hasTime
        ? outcomes.ofWait(waiting, dialogue.scope, (asks) => this.asked.repliesTo(waiting, asks, trail, isProbe))
        : outcomes.of(waiting, dialogue.scope, { hasTime, isProbe });
    const tried = choose ? [choose(calls) ?? []].flat() : calls.slice(0, isNew ? undefined : 1);
    for (const [index, call] of tried.entries()) {
      const further = { ...trail, calls: [...trail.calls, call] };
      this.findings.extend(trail, further);
      const problem = durableProblem(waiting, call.outcome, dialogue.scope);
      if (problem) this.findings.add(problem, state, further);
      // Running actors cannot be copied, so each outcome after the first needs the hop played again.
      // So does the first if the dialogue broke on being saved, which the engine does not do before a read.
      const next = index === 0 && !dialogue.fault ? this.player.goOn(played, further) : this.player.play(further);
      yield* this.#goOn(next, further, choose, [...waitedAt, variant]);
    }
  }

  #survivesJson(dialogue: Dialogue, waiting: WaitingService | undefined, trail: Trail): boolean {
    const { tree } = dialogue;
    // Nothing is stored before a read, and a closing screen stores no context.
    const isStored = waiting ? waiting.service.kind === 'write' : tree?.screen()?.screen.kind !== 'end';
    const problem =
      isStored &&
      [
        ...contextsOf(dialogue).map((context) => jsonProblem(context, 'context')),
        jsonProblem(waiting?.input, 'input'),
      ].find(Boolean);
    const state = waiting?.state ?? tree?.innermostState() ?? '';
    if (problem) this.findings.add([problem[0], problem[1], `${state.split('.')[0]} ${problem[1]}`], state, trail);
    return !problem;
  }

  #show(dialogue: Dialogue, unshown: Trail, lastState: string, inGate: boolean, isProbe: boolean): Step {
    const { tree } = dialogue;
    const active = tree?.screen();
    const contexts = contextsOf(dialogue);
    const { text, end, more } = dialogue.show();
    const saved = dialogue.save();
    const stored = JSON.stringify(saved);
    const state = active?.node.id ?? lastState;
    const seen = withFields(unshown, { screen: { text, end } });
    const started =
      seen.round.start &&
      (tree ? this.#noDial.check(dialogue, tree, state, seen) : isAfterClose(seen) && { offLine: {} });
    const trail: typeof seen = started ? { ...seen, ...started } : seen;
    const { shown, fault } = dialogue;

    if (fault) this.#reportFault(fault, trail, lastState, inGate);
    else if (shown && this.#isWorthReading(state, shown.view, saved))
      for (const problem of screenProblems(shown.screen, shown.view, saved)) this.findings.add(problem, state, trail);
    const late = deferredProblem(trail, active?.screen, dialogue);
    if (late) this.findings.add(late, state, trail);
    const badSms = (trail.offLine || hasWaited(trail)) && smsProblem(saved.closing);
    if (badSms) this.findings.add(badSms, state, trail);
    // Among a search's thousands of numbers, one would hold a PIN's digits by chance.
    if (!isProbe) this.#checkSecrets(trail, stored);
    if (active && !fault) this.parts.invariants.check(this.findings, trail, { state, contexts });

    const large = largeValue(dialogue.tree, stored, trail);
    if (large) this.findings.add(large.problem, state, trail, large.key);

    // A Yes or a PIN does something else once the last page has been read.
    const variant = isProbe ? '' : variantOf(saved, trail, shown && isUnread(shown.screen, shown.view, saved));
    const place = `${active?.path} ${state} ${this.#conditions(saved, trail, state)}`;
    const view = shown?.view;
    const navigationKeys = view
      ? ACTIONS.flatMap((action) => view.keyOf(action) ?? [])
      : [this.parts.program.navigation.more];
    const batch = view?.parts.batch;
    const hasBatch = batch?.hasMore && batch.before < LAST_BATCH_FROM;
    const turnsPage = more ? !(view?.isLong && (saved.page ?? 0) >= LAST_PAGE_OF_LONG_LIST) : hasBatch;
    const isOver = isAfterClose(trail) && !trail.offLine?.isQuestion;
    let entries = turnsPage && !isOver ? navigationKeys.slice(0, 1) : [];
    let offer: Offer | undefined;
    // Each language has a round of its own, so this one ends where the caller switches.
    const isSameLanguage = (saved.language ?? trail.round.language) === trail.round.language;
    const goesOn = isSameLanguage && !isOver;
    if (active && view && dialogue.tree && goesOn && (isProbe || this.variants.admit(state, place, variant))) {
      const isFirstHere = this.variants.countAt(place) === 1;
      // Every query and every earlier answer would otherwise try thousands of items again.
      const isLaterSearch = view.isLong && active.screen.read && !isFirstHere;
      const mostKeys = isLaterSearch ? KEYS_OF_LATER_SEARCH : isProbe ? KEYS_FOR_PROBE : undefined;
      const { entries: own, taken } = entriesFor(active, view, dialogue, mostKeys);
      offer = { screen: active.screen, taken };
      // A probe's own values may be what leaves no sample acceptable.
      if (active.screen.read && active.screen.kind !== 'list' && taken.length === 0 && !isProbe)
        this.findings.add(
          ['needs-samples', 'It takes none of the entries tried. Give it `samples` that it accepts.'],
          state,
          trail,
        );
      // Back and Exit do the same in any context, while Home keeps the parent's.
      entries = [
        ...new Set([...own, ...entries, ...(isFirstHere ? navigationKeys : [view.keyOf('home') ?? []].flat())]),
      ];
    }
    const step: Step = withFields(trail, {
      state,
      stored,
      offer,
      route: this.coverage.route,
      entries,
      navigationKeys,
      identity: `${place} ${variant} ${isOver} ${JSON.stringify([saved.page, saved.notice, isSameLanguage || saved.language])}`,
      resumable: dialogue.wroteResumably || dialogue.isResumable(),
      isInSurvey: dialogue.survey?.givenSoFar(dialogue.tree) !== undefined,
      elapsedMs: elapsedOf(trail),
      waitedMs: waitedOf(trail),
      depth: (trail.previous?.depth ?? 0) + 1,
      asksSecret: Boolean(shown?.screen.read && takesSecret(shown.screen, shown.view.parts.text)),
    });
    if (this.coverage.hasGrown()) this.pioneers.add(step);
    dialogue.release();
    return step;
  }

  /** To lay out every page of a long list is slow, and paths come to the same one thousands of times. */
  #isWorthReading(state: string, { isLong, parts }: View, { notice, page }: DialogueState): boolean {
    if (!isLong || page) return true;
    const { text, options, canGoBack } = parts;
    const labels = [0, options.length >> 1, options.length - 1].map((index) => options.at(index)?.label);
    const { size } = this.#longListsRead;
    return (
      this.#longListsRead.add(JSON.stringify([state, text, notice, canGoBack, options.length, labels])).size > size
    );
  }

  #reportFault(fault: NonNullable<Dialogue['fault']>, trail: Trail, lastState: string, inGate: boolean): void {
    const last = trail.calls.at(-1);
    if (!last || !('error' in last.outcome) || fault.cause !== last.outcome.error) {
      this.findings.add(flowProblem(fault), guardedState(fault.message) ?? fault.state, trail);
    } else if (!inGate && !last.service.wordFor && !['unknown', 'pending'].includes(failureKind(fault.cause))) {
      // A PIN gate, a payment, an unknown outcome and slow work have fitting screens of their own.
      const { name, waits } = last.service;
      const why = waits ? `${(last.outcome.error as Error).message} Then` : `If "${name}" fails,`;
      const what = trail.offLine
        ? 'the flow is stranded, and its phone is told nothing'
        : 'the caller gets the general error screen';
      const message = `${why} ${what}. Give this state a \`failed\` route.`;
      this.findings.add(['unhandled-failure', message], lastState, trail);
    }
  }

  #checkSecrets(trail: Trail, stored: string): void {
    const state = leakedSecret(trail, stored);
    if (state) this.findings.add(SECRET_STORED, state, trail);
  }

  #conditions({ passed, history }: DialogueState, trail: Trail, showing?: string): string {
    const { round } = trail;
    return `${round.caller.serviceCode} ${round.label} ${round.start?.how} ${passed} ${Boolean(history?.length)} ${elapsedOf(trail)} ${this.parts.invariants.past(trail, showing)}`;
  }
}

/** Outermost first. */
function contextsOf({ tree }: Dialogue): object[] {
  return (tree?.flows() ?? []).map(({ snapshot }) => snapshot.context).reverse();
}

/** It leaves the history out: Back leads only to screens that the walk has been to. */
function variantOf({ flow, closing, refused, wrongPins }: DialogueState, trail: Trail, isUnread = false): string {
  const waitedMs = waitedOf(trail) || undefined;
  return JSON.stringify({ flow, closing, refused, wrongPins, isUnread: isUnread || undefined, waitedMs }, (_, value) =>
    typeof value === 'bigint' ? `${value}` : value,
  );
}
