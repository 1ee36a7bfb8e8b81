import type { AnyEventObject, AnyStateNode } from 'xstate';
import { isSurveyOpening, submits, surveyTermsOf } from '../flow/keep-answers.js';
import { trailOf } from '../flow/review-trail.js';
import { isReadyMade } from '../flow/screen.js';
import type { FlowScope } from '../scope.js';
import { findAnswers, type KeptAnswer, type Sheet, type SheetKey } from '../services/answer-sheets.js';
import type { OutcomeKind } from '../services/outcome.js';
import type { ServiceDefinition } from '../services/service.js';
import { activeNodes } from '../xstate-internals.js';
import type { Taken } from './consent.js';
import type { DialogueDraft, OpenSurvey } from './dialogue-state.js';
import type { ActiveScreen, FlowTree, RunningFlow } from './flow-tree.js';
import type { History } from './history.js';
import { givenBy, isKeepable, isSameAnswer, type Replay, replayOf, writtenPath } from './kept-answer.js';
import type { View } from './view.js';

// Each kept answer may lead to several reads, and a hop may run 50 services.
const MOST_SERVICES_TO_PASS = 40;

/** What a dialogue is to do about its kept answers: return to how it was, or give one to the screen. */
export type SurveyStep =
  | { readonly undo: DialogueDraft }
  | { readonly taken: Taken; readonly event: AnyEventObject; readonly isDoubted: boolean; note(): void };

/** A running flow within a survey. The names of its questions start with `prefix`. */
interface Part extends RunningFlow {
  readonly prefix: readonly string[];
}

/** The survey's own flow and those under it, outermost first. None if the dialogue is elsewhere. */
function partsOf(tree: FlowTree | undefined, survey: string): Part[] {
  const parts: Part[] = [];
  for (const flow of tree?.flows().toReversed() ?? []) {
    const { machine } = flow.snapshot;
    const holder = parts.find(({ path }) => flow.path === `${path}/${flow.actor.id}`);
    const node =
      holder && activeNodes(holder.snapshot).find(({ invoke }) => invoke.some(({ id }) => id === flow.actor.id));
    if (holder && isSurveyOpening(machine)) return [];
    if (holder) parts.push({ ...flow, prefix: [...holder.prefix, ...(node?.path ?? [flow.actor.id])] });
    else if (machine.id === survey && surveyTermsOf(machine)) parts.push({ ...flow, prefix: [] });
  }
  return parts;
}

function questionAt(parts: readonly Part[], { actor, node }: ActiveScreen): string | undefined {
  const part = parts.find((each) => each.actor === actor);
  return part && !isReadyMade(part.snapshot.machine) ? [...part.prefix, ...writtenPath(node)].join('.') : undefined;
}

export const isUnder = (question: string, state: string): boolean =>
  question === state || question.startsWith(`${state}.`);

/** The lap of each of these questions. A new one begins with a question that the last has had. */
function lapsOf(questions: readonly string[]): number[] {
  const asked = new Set<string>();
  let lap = 1;
  return questions.map((question) => {
    if (asked.has(question)) {
      lap++;
      asked.clear();
    }
    asked.add(question);
    return lap;
  });
}

export function sheetOf(open: OpenSurvey): Sheet {
  const { pool, given, ahead, isShaken, prompts, isUnsaved, isMarkedHere, ...place } = open;
  const answersAt = (places: readonly number[]): KeptAnswer[] => places.flatMap((index) => pool[index] ?? []);
  // A change at a review may have taken a lap out.
  const laps = lapsOf(answersAt(given).map(({ question }) => question));
  const onPath = answersAt(given).map((answer, index) => ({ ...answer, lap: laps[index] ?? 1 }));
  const later = place.status === 'finished' ? [] : answersAt(ahead);
  return { ...place, content: { given: onPath, ahead: later, isShaken, prompts } };
}

/** The survey at an earlier screen, which came after `given`. The later answers stay, for as long as nothing changes. */
export function takenBack(survey: OpenSurvey, given: readonly number[]): OpenSurvey {
  const { pool, status } = survey;
  const placeOf = (index: number): string => `${pool[index]?.lap} ${pool[index]?.question}`;
  const stands = new Set(given.map(placeOf));
  const ahead = [...survey.given, ...survey.ahead].filter((index) => !stands.has(placeOf(index)));
  return { ...survey, given, ahead, status: status === 'finished' ? 'unfinished' : status };
}

/** A review of the survey at which the caller is, or from which they are changing an answer. */
interface Reviewing {
  /** These are all names of states beside the review, as a question's name starts. */
  readonly siblings: readonly string[];
  readonly passed: readonly string[];
  readonly here: string;
  /** The states of the chosen row. Undefined once the caller is back at the review. */
  readonly again?: readonly string[];
}

function reviewIn(parts: readonly Part[]): Reviewing | undefined {
  for (const { snapshot, prefix } of parts.toReversed()) {
    const { path, change } = trailOf(snapshot.context ?? {});
    const nodes = activeNodes(snapshot);
    const isReview = (node: AnyStateNode | undefined): boolean => Boolean(node?.meta?.rows);
    const here = nodes.find((node) => isReview(change ? node.parent?.states[change.review] : node));
    if (!here?.parent) continue;
    const named = (key: string): string => [...prefix, ...(here.parent?.path ?? []), key].join('.');
    return {
      siblings: Object.keys(here.parent.states).map(named),
      passed: path.filter((key) => key !== here.key).map(named),
      here: named(here.key),
      again: change?.again.map(named),
    };
  }
  return undefined;
}

/**
 * Keeps the answers of the survey that a dialogue is in. They are kept by question, and not as a snapshot: a later dial
 * gives each to today's flow again, which checks it, takes its branch, and leaves a screen for Back.
 */
export class Survey {
  /** The dialogue as it was before this hop's first answer, for when that cannot be kept. */
  beforeAnswer: DialogueDraft | undefined;
  /** As it was before the last kept answer was given, unless the caller has typed since. */
  #beforeKept: DialogueDraft | undefined;
  /** An entry of this hop has moved the flow, so kept answers may move it further. */
  #isMoving = false;
  #isChanging = false;
  #services = 0;
  #hasRunOutOfTime = false;
  #hasFailed = false;
  readonly #searched = new Set<string>();

  constructor(
    private readonly state: DialogueDraft,
    private readonly history: History,
    private readonly scope: FlowScope,
  ) {}

  begin({ content: { given, ahead, ...content }, ...sheet }: Sheet): void {
    if (this.state.survey) this.history.forgetSurvey();
    const pool = [...given, ...ahead];
    this.state.survey = { ...sheet, ...content, pool, given: [], ahead: pool.map((_, index) => index) };
    this.#isMoving = true;
    this.beforeAnswer = undefined;
  }

  /** A dial has taken up a started flow's question. `sheet` has what the caller has answered since that began to wait. */
  takeUp(sheet: Sheet): void {
    const { pool, given } = this.#open;
    this.begin(sheet);
    const all = [...this.#open.pool, ...pool];
    const earlier = given.map((index) => index + this.#open.pool.length);
    this.state.survey = takenBack({ ...this.#open, pool: all }, earlier);
  }

  get key(): SheetKey {
    const { survey, round, subject } = this.#open;
    return { survey, round, subject };
  }

  get isInStartedFlow(): boolean {
    return this.state.started !== undefined;
  }

  finish(): void {
    if (this.state.survey) this.#change({ status: 'finished', isUnsaved: true });
  }

  /** For the frame of the screen on show. Undefined if that is no part of the survey. */
  givenSoFar(tree: FlowTree | undefined): readonly number[] | undefined {
    return this.#partsOf(tree).length > 0 ? this.#open.given : undefined;
  }

  /** The caller has made an entry. What it returns notes the answer, once the screen has its frame. */
  take(taken: Taken, event: AnyEventObject, isDoubted: boolean): (() => void) | undefined {
    const { tree, active, view, option } = taken;
    this.#isMoving = true;
    this.#beforeKept = undefined;
    const parts = this.#partsOf(tree);
    const question = questionAt(parts, active);
    if (question === undefined || this.#open.status === 'finished') return undefined;
    const review = reviewIn(parts);
    this.#isChanging = Boolean(review?.again || option?.isSummary);
    if (option?.isSummary) {
      const asksIt = [...question.split('.').slice(0, -1), option.meaning.split(',')[0]].join('.');
      return () => this.#keepOnPath((name) => !isUnder(name, asksIt));
    }
    const given = givenBy(taken, event, this.scope);
    if (!given) return undefined;

    const lap = this.#lapOf(question);
    const earlier = this.#ahead(question, lap);
    const isChanged = earlier && !isSameAnswer(earlier, given);
    // The caller has changed their mind, where they could have let it stand. What followed is asked again, as after any Back.
    const dropsRest = isChanged && !this.#isChanging && this.#fitting(earlier, active, view) !== undefined;
    const isStale = (answer: KeptAnswer): boolean =>
      answer === earlier || dropsRest || (review?.again?.some((state) => isUnder(answer.question, state)) ?? false);
    this.beforeAnswer ??= { ...this.state };
    return () => {
      this.#give({ ...given, question, lap, isDoubted: isDoubted || undefined }, tree, isStale);
      const { prompts, isShaken, ahead } = this.#open;
      this.#change({
        isUnsaved: true,
        isShaken: ((isShaken || (isChanged && !this.#isChanging)) && ahead.length > 0) || undefined,
        prompts: this.state.prompts ? { ...prompts, ...this.state.prompts } : prompts,
      });
    };
  }

  /** The flow is about to start this write. If it may submit the answers, a later dial must be told so. */
  beforeWrite(tree: FlowTree | undefined, service: ServiceDefinition): void {
    const isOpen = this.#open.status === 'unfinished' && this.#hasAnswers && this.#partsOf(tree).length > 0;
    if (!isOpen || !submits(service)) return;
    this.#change({ status: 'submitting', isUnsaved: true, isMarkedHere: true });
  }

  /** Before the flow gets the outcome. */
  settled(tree: FlowTree, service: ServiceDefinition, outcome: OutcomeKind): void {
    this.#services++;
    this.#hasRunOutOfTime = outcome === 'timedOut';
    this.#hasFailed ||= outcome !== 'done';
    // A write before the first question submits nothing, and each dial makes it.
    if (service.kind !== 'write' || service.backMayCross || !this.#hasAnswers) return;
    this.#isMoving = false;
    this.beforeAnswer = undefined;
    const [own] = this.#partsOf(tree);
    const { status, isMarkedHere } = this.#open;
    if (!own || !submits(service) || status === 'finished') return;
    this.#change({ isMarkedHere: undefined });
    if (outcome === 'done' && surveyTermsOf(own.snapshot.machine)?.isFinishedByWrite) this.finish();
    // An earlier write's doubt stays.
    if (isMarkedHere && (outcome === 'failed' || outcome === 'timedOut'))
      this.#change({ status: 'unfinished', isUnsaved: true });
  }

  /** What is to be done before the flow may be left where it is. Undefined if nothing is. */
  next(tree: FlowTree | undefined, viewOf: (active: ActiveScreen) => View): SurveyStep | undefined {
    if (!this.#isMoving) return undefined;
    const parts = this.#partsOf(tree);
    const service = tree?.waitingService()?.service;
    const active = service ? undefined : tree?.screen();
    const isOver = parts.length === 0 || active?.screen.kind === 'end';
    const isFinished = this.#open.status === 'finished';
    const { consent } = this.state;
    const asksPinForYes = active?.screen.kind === 'secret' && consent?.isKept && consent.key === undefined;
    const isWrite = service?.kind === 'write' && !service.backMayCross;
    const undo = this.#beforeKept;
    // Only an entry of the caller's starts a write or ends the survey.
    if (undo && (isOver || isFinished || isWrite || asksPinForYes || this.#hasRunOutOfTime)) {
      this.#isMoving = false;
      this.#beforeKept = undefined;
      return { undo };
    }
    // An entry such as "Later" is a way out, and no answer.
    if (isOver && !isFinished && !this.#hasFailed && this.beforeAnswer) {
      this.state.survey = this.beforeAnswer.survey;
      this.beforeAnswer = undefined;
    }
    if (!tree || !active || isOver || isFinished) return undefined;

    const review = reviewIn(parts);
    if (review && (review.again || this.#isChanging)) return void this.#followTrail(review);
    const question = isKeepable(active.node) ? questionAt(parts, active) : undefined;
    const lap = question === undefined ? 0 : this.#lapOf(question);
    const kept = question === undefined ? undefined : this.#ahead(question, lap);
    if (!kept || this.#services >= MOST_SERVICES_TO_PASS) return undefined;
    const view = viewOf(active);
    const replay = this.#fitting(kept, active, view);
    if (!replay) return undefined;
    const { given, event, option } = replay;
    // A search that finds nothing leads back to its prompt.
    const attempt = `${question} ${lap} ${JSON.stringify(event)}`;
    if (!given && this.#searched.size === this.#searched.add(attempt).size) return undefined;

    this.state.flow = tree.save();
    this.#beforeKept = { ...this.state };
    const { isDoubted } = kept;
    const note = (): void =>
      given && this.#give({ ...given, question: kept.question, lap, isDoubted }, tree, (answer) => answer === kept);
    const taken = { tree, active, view, option, entry: kept.entry ?? '', hasFreshKey: false };
    return { taken, event, isDoubted: Boolean(isDoubted), note };
  }

  /** What the store must have before the caller gets the next screen. Undefined if it has that already. */
  unsaved(): Sheet | undefined {
    const { isUnsaved, status, revision } = this.#open;
    // A caller who has only read the introduction has nothing to go on with.
    const isBlank = revision === 0 && status === 'unfinished' && !this.#hasAnswers;
    return isUnsaved && !isBlank ? sheetOf(this.#open) : undefined;
  }

  /** The dialogue is about to open the next survey, so this one must be saved now. */
  isReplacedBy(service: ServiceDefinition): boolean {
    return service === findAnswers.service;
  }

  saved(revision: number): void {
    this.beforeAnswer = undefined;
    this.#change({ revision, isUnsaved: undefined });
  }

  /** For a dialogue that closes because its answers cannot be kept. */
  abandon(): void {
    this.state.survey = undefined;
  }

  /** Before a screen is shown. Back does not lead into a finished survey, whose answers may have been read. */
  end(): void {
    if (this.#open.status !== 'finished') return;
    this.history.forgetSurvey();
    this.state.survey = undefined;
  }

  get #open(): OpenSurvey {
    return this.state.survey as OpenSurvey;
  }

  get #hasAnswers(): boolean {
    return this.#open.given.some((index) => this.#at(index).value !== undefined);
  }

  #change(changes: Partial<OpenSurvey>): void {
    this.state.survey = { ...this.#open, ...changes };
  }

  #partsOf(tree: FlowTree | undefined): Part[] {
    return partsOf(tree, this.#open.survey);
  }

  #at(index: number): KeptAnswer {
    return this.#open.pool[index] as KeptAnswer;
  }

  #lapOf(question: string): number {
    return lapsOf([...this.#open.given.map((index) => this.#at(index).question), question]).at(-1) ?? 1;
  }

  #ahead(question: string, lap: number): KeptAnswer | undefined {
    return this.#open.ahead
      .map((index) => this.#at(index))
      .find((each) => each.question === question && each.lap === lap);
  }

  #fitting(kept: KeptAnswer, active: ActiveScreen, view: View): Replay | undefined {
    const { confided, passed = [] } = this.state;
    if ((kept.isConfided && !confided) || kept.passed?.some((check) => !passed.includes(check))) return undefined;
    const replay = replayOf(kept, active, view, this.scope);
    return this.#open.isShaken && replay?.given && replay.given.words !== kept.words ? undefined : replay;
  }

  #give(answer: KeptAnswer, tree: FlowTree, isStale: (answer: KeptAnswer) => boolean): void {
    const { pool, given, ahead } = this.#open;
    const isConfided = this.state.confided ? true : undefined;
    const whole: KeptAnswer = {
      ...answer,
      passed: this.state.passed,
      isConfided,
      isPrivate: tree.isPrivate() || undefined,
    };
    const text = JSON.stringify(whole);
    const known = ahead.find((index) => JSON.stringify(pool[index]) === text);
    this.#change({
      pool: known === undefined ? [...pool, whole] : pool,
      given: [...given, known ?? pool.length],
      ahead: ahead.filter((index) => !isStale(this.#at(index))),
    });
  }

  #keepOnPath(isOnPath: (question: string) => boolean): void {
    const { given, ahead } = this.#open;
    const stays = (index: number): boolean => isOnPath(this.#at(index).question);
    this.#change({ given: given.filter(stays), ahead: [...given.filter((index) => !stays(index)), ...ahead] });
  }

  /** While an answer is changed at a review, the review decides which questions are asked and which stand. */
  #followTrail({ siblings, passed, again, here }: Reviewing): void {
    const among = (states: readonly string[], question: string): boolean =>
      states.some((state) => isUnder(question, state));
    this.#keepOnPath((question) => !among(siblings, question) || among([...passed, here], question));
    const { given, ahead } = this.#open;
    const stands = (index: number): boolean => {
      const { question } = this.#at(index);
      return among(passed, question) && !among(again ?? [], question);
    };
    this.#change({ given: [...given, ...ahead.filter(stands)], ahead: ahead.filter((index) => !stands(index)) });
  }
}
