import type { AnyEventObject } from 'xstate';
import type { NavigationAction } from '../flow/navigation.js';
import { EVENTS, type Option, RESUMABLE, type Reading, type Screen, takesSecret } from '../flow/screen.js';
import { withScope } from '../scope.js';
import type { Sheet } from '../services/answer-sheets.js';
import { type Outcome, OutcomeUnknownError, outcomeKind } from '../services/outcome.js';
import type { Word } from '../text/words.js';
import { mayStart, WriteWatch } from './after-write.js';
import {
  type Answered,
  afterFreshKey,
  consentAfter,
  type Doubts,
  isUnread,
  isYes,
  keptConsent,
  renewKeys,
  unsureAfter,
  unsureOnHearing,
  weigh,
} from './consent.js';
import { type DialogueScope, dialogueScope } from './dialogue-scope.js';
import type { ConsentPart, DialogueDraft } from './dialogue-state.js';
import { type Consent, clearScreen, type DialogueState, forgetWay, type Started } from './dialogue-state.js';
import { doubtOf, reviewConsent } from './earlier-consent.js';
import { FlowFault } from './flow-fault.js';
import { type ActiveScreen, FlowTree, innermostOf, type RunningFlow, type WaitingService } from './flow-tree.js';
import { History } from './history.js';
import type { DialogueOptions } from './make-view.js';
import { closingView, offerOf, screenView } from './make-view.js';
import { remark, showPage, turnPage } from './paging.js';
import { restore } from './restore.js';
import { Survey, takenBack } from './survey.js';
import type { ShownPage, View } from './view.js';
import { settle } from './waiting-actor.js';

export const MAX_SERVICES_PER_HOP = 50;

export interface Shown {
  readonly text: string;
  readonly end: boolean;
  readonly more: boolean;
  /** The screen asks for a secret. */
  readonly secret: boolean;
}

type Leaving = Pick<ConsentPart, 'consent' | 'unsure'> & Pick<Option, 'stays'> & { readonly noteAnswer?: () => void };

/**
 * One caller's dialogue, as synchronous steps with no effects: `enter`, then `settle` for each `waiting` service,
 * then `show`. Whoever drives it runs the services and stores `save()`. No step throws; a broken flow closes the
 * dialogue with the general error screen and leaves the cause in `fault`.
 */
export class Dialogue {
  fault: FlowFault | undefined;
  /** The screen that `show` last rendered. */
  shown: { readonly screen: Screen; readonly view: View } | undefined;
  /** What the parent machine, or a started flow, finished with. */
  output: unknown;
  refusedEntry = false;
  /** The screen that took this hop's last entry. */
  answered: Answered | undefined;
  /** That entry, if it was a key, or a value that is neither secret nor private. A refused one may be a stray PIN. */
  said: string | undefined;
  /** A release had changed its flow too much for it to go on. */
  restarted = false;
  /** A write that Back may not cross was made in this hop, or may have been. */
  wrote = false;
  /** A resumable flow made a write in this hop. */
  wroteResumably = false;
  /** Its flow would have gone on while a deferred write is pending. */
  wasMadeToClose = false;
  readonly scope: DialogueScope;
  readonly #options: DialogueOptions;
  readonly #state: DialogueDraft;
  readonly #writes: WriteWatch;
  readonly #history: History;
  /** The consent that an earlier hop left. */
  readonly #earlierConsent: Consent | undefined;
  #gist: string | undefined;
  #survey: Survey | undefined;
  #tree: FlowTree | undefined;
  #lastFlows: readonly RunningFlow[] = [];

  /** Takes over `state`, or starts a new dialogue. */
  constructor(options: DialogueOptions, state: DialogueState = {}) {
    this.#options = options;
    this.#state = state;
    this.#earlierConsent = state.consent;
    this.#writes = new WriteWatch(state);
    this.#history = new History(state);
    this.scope = dialogueScope(
      options.scope,
      options.languages,
      state,
      (route) => this.#writes.took(route, this.#lastFlows),
      () => this.#keeper(),
    );
    this.#step(() => this.#restore());
  }

  get tree(): FlowTree | undefined {
    return this.#tree;
  }

  /** Undefined unless it has entered a survey. */
  get survey(): Survey | undefined {
    return this.#state.survey && this.#keeper();
  }

  get started(): Started | undefined {
    return this.#state.started;
  }

  /** Names the journal entry in which a started flow's screen waits for its answer. */
  waitForAnswer(question: string | undefined): void {
    this.#state.started &&= { ...this.#state.started, question };
  }

  /** After `show`: a write was done, and the flow has not finished what goes with it. */
  get leftUndone(): boolean {
    return this.#writes.leftUndone;
  }

  enter(typed: string, doubts: Doubts = {}): void {
    this.#step(() => {
      const state = this.#state;
      const entry = typed.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim();
      const tree = this.#tree;
      const active = tree?.screen();
      if (tree ? !active || state.offered === undefined : this.restarted) return;
      const view = active ? this.#viewAgain(active) : this.#closingView();
      if (!view) return this.#restart();
      const action = view.action(entry);
      if (action) this.said = entry;
      if (!tree || !active) {
        if (!action || !turnPage(state, action, view)) this.close(this.scope.say('goodbye'));
        return;
      }
      if (action && this.#navigate(action, active, view)) return;
      if (state.unsure && !doubts.mayBeCopy) state.unsure = unsureOnHearing(state.unsure, entry);
      if (offerOf(active, view, state.unseen) !== state.offered) return this.#showAfresh(this.scope.say('menuChanged'));

      const { screen, snapshot } = active;
      const option = view.option(entry);
      const isConsent = screen.kind === 'secret' || isYes(view, option);
      if (isConsent && isUnread(screen, view, state) && turnPage(state, 'more', view)) return;
      const read = (text: string): Reading | undefined => screen.read?.(text, snapshot.context, this.scope, view);
      const secret = afterFreshKey(entry, view);
      const keyed = secret === undefined ? undefined : read(secret);
      const isKeyed = keyed !== undefined && 'event' in keyed;
      const reading = option?.refusal ? { error: option.refusal } : (option ?? (isKeyed ? keyed : read(entry)));
      if (reading && 'event' in reading) {
        if (!state.isPrivate && (option || !takesSecret(screen, view.parts.text))) this.said = entry;
        const hasFreshKey = isKeyed || Boolean(option && view.parts.freshKeys?.includes(option.key));
        const taken = { tree, active, view, entry, option, hasFreshKey };
        this.answered = weigh(taken, state, doubts, this.scope);
        const unsure = unsureAfter(taken, this.answered, state.unsure, doubts);
        return this.#leave(active, reading.event, {
          consent: consentAfter(taken, this.answered, state.consent, this.scope.now),
          unsure,
          stays: option?.stays,
          noteAnswer: this.survey?.take(taken, reading.event, this.answered.isDoubted && unsure !== state.unsure),
        });
      }
      this.refusedEntry = true;
      this.remark(reading?.error ?? this.scope.say('invalidChoice'));
      if (screen.attempts === undefined) return;
      state.refused = (state.refused ?? 0) + 1;
      if (state.refused < screen.attempts) return;
      if (snapshot.can({ type: EVENTS.exhausted })) this.#leave(active, { type: EVENTS.exhausted });
      else this.close(this.scope.say('tooManyAttempts'));
    });
    this.#passKeptAnswers();
  }

  /** One entry of a shortcut. False if it was refused, or if this screen is one that the caller must see. */
  enterAhead(typed: string): boolean {
    this.show();
    const { screen, view } = this.shown ?? {};
    if (!this.#tree || screen?.kind === 'secret' || screen?.kind === 'confirm' || view?.action(typed)) return false;
    if (screen?.stopsShortcut) return false;
    this.enter(typed, { isAhead: true });
    return this.#state.offered === undefined;
  }

  /** Puts a line above the page on show. */
  remark(text: string): void {
    remark(this.#state, text, this.#tree?.screen()?.screen.kind);
  }

  /** Returns to the screen before, as Back does. False if there is none. */
  goBack(): boolean {
    const frame = this.#history.pop();
    if (!frame) return false;
    const { flow, page, confided, consent, unsure, given } = frame;
    if (given && this.#state.survey) this.#state.survey = takenBack(this.#state.survey, given);
    clearScreen(this.#state);
    Object.assign(this.#state, { flow, page, confided, consent, unsure });
    this.#step(() => this.#restore());
    return true;
  }

  /** Goes on from a question that has waited, past the answers that were kept meanwhile. */
  takeUpAnswers(sheet: Sheet): void {
    this.survey?.takeUp(sheet);
    this.#passKeptAnswers();
  }

  /** This hop's answer could not be kept, so its question is asked again. False if the hop has no answer to take back. */
  takeBackAnswer(): boolean {
    const before = this.survey?.beforeAnswer;
    if (before) this.#revert(before);
    else if (!this.waiting() || !this.goBack()) return false;
    this.#state.wording = undefined;
    this.remark(this.scope.say('answerNotKept'));
    return true;
  }

  get consent(): Consent | undefined {
    return this.#state.consent;
  }

  /**
   * While a write waits: what the caller must be asked first, unless their consent to it is certain. If the words that
   * they agreed to are gone, the dialogue goes back to that screen, and waits for nothing. That happens once, since
   * some screens never read the same twice. `isInDoubt`: something that the dialogue cannot know speaks against it.
   */
  weighConsent(isInDoubt = false): { readonly doubt?: string; readonly isSentBack?: true } {
    const state = this.#state;
    const { consent } = state;
    const isEarlier = consent && consent === this.#earlierConsent;
    const now = isEarlier ? reviewConsent(consent, state, this.#history, this.#options, this.scope) : undefined;
    const { at = '' } = consent ?? {};
    if (now?.isOutdated && state.sentBack !== at && this.#history.dropAfter(at) && this.goBack()) {
      Object.assign(state, { sentBack: at, page: undefined });
      this.scope.notify(this.scope.say('confirmAgain'));
      return { isSentBack: true };
    }
    return { doubt: doubtOf(state, this.answered, isInDoubt, now) };
  }

  /** In a started flow: the next entry that this screen refuses is the last of its `attempts`. */
  isAtLastAttempt(): boolean {
    const { started, refused = 0 } = this.#state;
    return started !== undefined && this.#tree?.screen()?.screen.attempts === refused + 1;
  }

  isResumable(): boolean {
    // Its question waits in the journal. An offer to resume would stand before that, and call a flow that waits done.
    if (this.#state.started) return false;
    return this.#tree?.flows().some(({ snapshot }) => snapshot.hasTag(RESUMABLE)) ?? false;
  }

  /** After `show`: what the screen says of this hop's write. Undefined if it is an ordinary one, such as a menu. */
  gist(): string | undefined {
    return this.#gist;
  }

  /** The service that the flow is waiting for, if any. */
  waiting(): WaitingService | undefined {
    const waiting = this.#tree?.waitingService();
    // After a write, that write's entry records the end.
    return waiting?.service.concludes && !this.#state.started?.question ? undefined : waiting;
  }

  settle(waiting: WaitingService, outcome: Outcome): void {
    if (!this.#tree) return;
    const { service } = waiting;
    this.#writes.settled(waiting, outcome);
    if (service.kind === 'write' && !service.backMayCross) this.waitForAnswer(undefined);
    if (service.concludes) return;
    // Only a time-out proves that a write never started.
    const mayHaveWritten = service.kind === 'write' && outcomeKind(outcome) !== 'timedOut';
    if (mayHaveWritten && !service.backMayCross) {
      forgetWay(this.#state);
      this.#state.sentBack = undefined;
      this.wrote ||= outcomeKind(outcome) !== 'failed';
      this.wroteResumably ||= this.isResumable();
    }
    if (service.setsLanguage && 'output' in outcome) {
      this.#state.language = this.#options.languages.choose(String(outcome.output), this.scope.language);
      this.scope.language = this.#state.language;
    }
    this.survey?.settled(this.#tree, service, outcomeKind(outcome));
    this.#step(() => settle(waiting.actor, outcome));
    this.#passKeptAnswers();
    const { standing } = this.#state;
    const next = standing?.slip && this.waiting();
    // The flow goes on from this write later, so the dialogue cannot go on as well.
    const mustClose = service.deferred && outcomeKind(outcome) === 'pending';
    const goesOn = mustClose && this.#tree && (this.waiting() || this.#tree.screen()?.screen.kind !== 'end');
    this.wasMadeToClose = Boolean(goesOn);
    if (goesOn || (next && !mayStart(next.service, standing))) this.#cutShort(this.#writes.closingWord);
  }

  show(): Shown {
    const state = this.#state;
    let page: ShownPage | undefined;
    this.survey?.end();
    this.#step(() => {
      const tree = this.#tree;
      if (!tree) return;
      const active = tree.screen();
      if (!active) throw FlowFault.stuck(tree.innermostState());
      if (!this.#mayShow(active)) return;
      state.screen = active.node.id;
      // A notice may come from the private screen before.
      state.isPrivate = tree.isPrivate() || (state.isPrivate && state.notice !== undefined) || undefined;
      if (active.screen.kind === 'end') {
        const notice = state.notice ? `${state.notice.text}\n` : '';
        this.#gist = notice + active.screen.text(active.snapshot.context, this.scope);
        if (state.started) this.output = Object(tree.waitingService()?.input).output;
        this.close(this.#gist);
        this.shown = { screen: active.screen, view: this.#closingView() };
        return;
      }
      const at = active.at;
      if (!active.screen.passing) state.home ??= at;
      if (state.unsure && state.home === at) state.unsure = undefined;
      state.flow = tree.save();
      if (state.offered === undefined) this.#history.forgetDetour(at, state.flow);
      this.#fit(tree);
      const { screen } = active;
      const { hasHad } = this.#options;
      if (screen.freshKeys && hasHad) renewKeys(state, active, this.#view(active).words, hasHad);
      const view = this.#view(active);
      this.shown = { screen, view };
      page = showPage(state, screen.kind, view);
      state.offered = offerOf(active, view, state.unseen);
      const isResult = screen.kind === 'text' && !this.#writes.isOrdinary(at);
      this.#gist = state.notice?.text ?? (isResult ? view.parts.text : undefined);
    });
    this.#writes.end(false);
    const closing = !this.#tree;
    // Not in `close`, which may come before the last answers are saved.
    if (closing && state.survey) state.survey = undefined;
    const { text, index, more } = (!closing && page) || this.#closingView().page(state.page ?? 0, state.notice);
    state.page = index || undefined;
    return { text, more, end: closing && !more, secret: !closing && this.shown?.screen.kind === 'secret' };
  }

  close(text: string): void {
    clearScreen(this.#state);
    forgetWay(this.#state);
    Object.assign(this.#state, {
      flow: undefined,
      home: undefined,
      wrongPins: undefined,
      wroteIn: undefined,
      sentBack: undefined,
      values: undefined,
      closing: text,
    });
    this.#tree = undefined;
  }

  fail(error: unknown): void {
    const word = this.#writes.wordFor(error);
    if (word) {
      this.#cutShort(word);
      return;
    }
    const state = innermostOf(this.#lastFlows) ?? this.#options.machine?.id ?? '';
    this.fault = error instanceof FlowFault ? error : FlowFault.thrown(state, error);
    // "Try again" would invite a second payment.
    const mayHaveWritten = this.wrote || this.#state.standing || error instanceof OutcomeUnknownError;
    this.#cutShort(mayHaveWritten ? 'outcomeUnknown' : 'error');
  }

  /** The state to store, after `show` or while a service is waiting. */
  save(): DialogueState {
    if (this.#state.offered === undefined) {
      this.#step(() => {
        this.#state.flow = this.#tree?.save();
        if (this.#tree) this.#fit(this.#tree);
      });
    }
    return this.#state as DialogueState;
  }

  /** Hands its actors on to another dialogue. It comes last, after `show`. */
  release(): void {
    const { flow } = this.#state;
    if (this.#tree && flow) this.#options.spares?.give(this.#tree, flow, this.#history.largestBytes);
    this.#tree = undefined;
  }

  /** False if the screen would tell the caller that a request failed when one of its writes did not. */
  #mayShow(active: ActiveScreen): boolean {
    const { standing, notice } = this.#state;
    const check = this.#writes.judge(active);
    if (check === 'replace') this.#cutShort(this.#writes.closingWord);
    if (check === 'warn') {
      const warning = this.scope.say(standing?.outcome === 'done' ? 'partlyDone' : 'resultUnseen');
      this.scope.notify(notice ? `${warning}\n${notice.text}` : warning);
    }
    return check !== 'replace';
  }

  #cutShort(word: Word): void {
    this.#writes.end(true);
    this.close(this.scope.say(word));
    this.#gist = ['outcomeUnknown', 'error', 'busy'].includes(word) ? undefined : this.#state.closing;
  }

  #fit(tree: FlowTree): void {
    const { maxBytes = Infinity } = this.#options;
    if (!this.#history.fit(maxBytes)) throw FlowFault.tooLarge(tree.innermostState(), tree.largestValue(), maxBytes);
  }

  #step(step: () => void): void {
    try {
      this.#lastFlows = this.#tree?.flows() ?? [];
      withScope(this.scope, step);
      const tree = this.#tree;
      if (!tree) return;
      if (tree.snapshot.status === 'error') throw tree.snapshot.error;
      if (tree.snapshot.status === 'done') {
        this.output = tree.snapshot.output;
        this.close(this.scope.say('goodbye'));
      }
      const unguarded = tree.unguardedState(this.#state.passed);
      if (unguarded) throw FlowFault.unguarded(unguarded.id);
    } catch (error) {
      this.fail(error);
    }
  }

  #restore(): void {
    const state = this.#state;
    const { machine, inspect, input, spares } = this.#options;
    if (!machine && state.started && state.closing === undefined) this.#restart();
    if (!machine || state.closing !== undefined) return;
    this.#tree = state.flow
      ? restore(machine, state.flow, inspect, spares)
      : new FlowTree(machine, undefined, inspect, input);
    // A release may have put a gate before the flow that the caller is in.
    if (!this.#tree || (state.flow && this.#tree.unguardedState(state.passed))) this.#restart();
  }

  #restart(): void {
    clearScreen(this.#state);
    forgetWay(this.#state);
    Object.assign(this.#state, { flow: undefined, home: undefined });
    this.restarted = true;
    // A started flow never starts over. Its question stays in the journal, for a release that can take it.
    if (this.#state.started) this.close(this.scope.say('cannotResume'));
    else this.scope.notify(this.scope.say('restarted'));
    this.#restore();
  }

  /** It rendered in the last hop, so if it throws now, a release has changed what it needs of the context. */
  #viewAgain(active: ActiveScreen): View | undefined {
    try {
      return this.#view(active);
    } catch {
      return undefined;
    }
  }

  #navigate(action: NavigationAction, active: ActiveScreen, view: View): boolean {
    const state = this.#state;
    if (turnPage(state, action, view)) return true;
    // With nothing more to show, the More key is an entry like any other.
    if (action === 'more') {
      const { batch, options } = view.parts;
      if (!batch?.hasMore) return false;
      this.#leave(active, { type: EVENTS.more, value: batch.before + options.length }, state);
    } else if (action === 'exit') {
      this.close(this.scope.say('goodbye'));
    } else if (action === 'home') {
      clearScreen(this.#state);
      if (state.flow) this.#history.measure(state.flow);
      forgetWay(state);
      state.home = undefined;
      this.#tree?.root.send({ type: EVENTS.home });
    } else {
      this.goBack();
    }
    return true;
  }

  #leave(active: ActiveScreen, event: AnyEventObject, next?: Leaving): void {
    const { flow, page, confided, consent, unsure } = this.#state;
    if (!active.snapshot.can(event)) throw FlowFault.noRoute(active.node.id);
    if (flow && !active.screen.passing && !next?.stays)
      this.#history.push({
        at: active.at,
        flow,
        page,
        confided,
        consent,
        unsure,
        given: this.survey?.givenSoFar(this.#tree),
      });
    next?.noteAnswer?.();
    this.#state.consent = next?.consent;
    this.#state.unsure = next?.unsure;
    const { secretRole } = active.screen;
    if (secretRole)
      this.#state.confided = Math.max((confided ?? 0) + (secretRole === 'proves' ? 1 : -1), 0) || undefined;
    clearScreen(this.#state);
    if (next?.stays) this.#state.page = page;
    active.actor.send(event);
  }

  #keeper(): Survey {
    this.#survey ??= new Survey(this.#state, this.#history, this.scope);
    return this.#survey;
  }

  /** Takes the flow past each question that has a kept answer. */
  #passKeptAnswers(): void {
    const state = this.#state;
    for (let hasMoved = state.survey !== undefined; hasMoved && !this.fault; ) {
      hasMoved = false;
      this.#step(() => {
        const step = this.survey?.next(this.#tree, (active) => this.#view(active));
        if (!step) return;
        hasMoved = true;
        if ('undo' in step) return this.#revert(step.undo);
        const kept = keptConsent(step.taken, state, step.isDoubted, this.scope);
        this.#leave(step.taken.active, step.event, { ...kept, noteAnswer: step.note });
      });
    }
  }

  #revert(earlier: DialogueDraft): void {
    const state = this.#state;
    for (const field of Object.keys(state)) Reflect.deleteProperty(state, field);
    Object.assign(state, earlier);
    this.#step(() => this.#restore());
  }

  #showAfresh(text: string): void {
    this.#state.wording = undefined;
    this.remark(text);
  }

  #view(active: ActiveScreen): View {
    return screenView(active, this.#state, this.#options, this.scope);
  }

  #closingView(): View {
    return closingView(this.#state.closing ?? '', this.#options, this.scope);
  }
}
