// What `keepAnswers` adds to a flow: a first state that looks for earlier answers, and a mark on the states that finish it.
import { closest } from 'fastest-levenshtein';
import { type AnyStateMachine, type AnyStateNodeConfig, assign, createMachine, type MachineContext } from 'xstate';
import { aFunction, aNumber, checkOptions, optional, type Rule, type Rules } from '../options.js';
import { flowScope, type Hop } from '../scope.js';
import { blankSheet, type FoundSheet, findAnswers, type Sheet, type SheetKey } from '../services/answer-sheets.js';
import { type ServiceDefinition, serviceOf } from '../services/service.js';
import { isMachine } from '../xstate-internals.js';
import { branch, call, finish } from './call.js';
import { end, menu } from './menu.js';
import { READY_MADE } from './screen.js';
import type { FlowNames, State } from './types.js';

type StateNames<Names extends FlowNames> = Names['state'] | readonly Names['state'][];

/** How a flow keeps its answers. */
export interface KeepAnswers<Context, Names extends FlowNames = FlowNames> {
  /** The states at which the survey is finished. Unless set, its write finishes it, or else its one ending. */
  readonly until?: StateNames<Names>;
  /** Whom or what the answers are about, from the flow's input. A caller has answers of their own for each. */
  readonly subject?: (context: Context, hop: Hop) => string | number;
  /** Which run of the survey this is, such as `2027-Q1`. A new round starts with no answers. */
  readonly round?: string | ((context: Context, hop: Hop) => string | number);
  /** Where a caller goes who has finished it for this subject and round. Without it, they take it again. */
  readonly answered?: Names['state'];
  /** The states of a loop that collects, whose answers are reported as lists. At any other, the last answer stands. */
  readonly repeats?: StateNames<Names>;
  /** How long unfinished answers are kept after the last of them. 30 unless set. */
  readonly unfinishedDays?: number;
  /** How long finished answers are kept. For ever unless set. */
  readonly finishedDays?: number;
}

/** In the `meta.survey` of a flow that keeps its answers. */
export interface SurveyTerms {
  readonly isFinishedByWrite: boolean;
  readonly repeats: readonly string[];
  readonly unfinishedDays: number;
  readonly finishedDays?: number;
}

export const surveyTermsOf = (flow: AnyStateMachine): SurveyTerms | undefined => flow.config.meta?.survey;

/** The tag of the states at which a survey is finished. */
export const FINISHES_SURVEY = 'finishes-survey';

const OPENING_STATE = 'keptAnswers';

const LONGEST_KEY = 200;
const MOST_DAYS = 36_500;

const isName = (value: unknown): boolean => typeof value === 'string';
const someStates = (like: string): Rule => ({
  write: `the name of a state or a list of them, such as ${like}`,
  takes: (value) => [value].flat().length > 0 && [value].flat().every(isName),
});
const days: Rule = aNumber(
  `days above 0 and up to ${MOST_DAYS}, such as 90`,
  (value) => value > 0 && value <= MOST_DAYS,
);

const RULES: Rules = {
  until: someStates("'thanks'"),
  subject: optional(aFunction('(context) => context.customer')),
  round: {
    write: "a text such as '2027-Q1', or a function that gives one",
    takes: (value) => isName(value) || typeof value === 'function',
  },
  answered: { write: "the name of a state, such as 'already'", takes: isName },
  repeats: someStates("['member', 'more']"),
  unfinishedDays: days,
  finishedDays: days,
};

/** A write that the survey's answers may go out by. */
export function submits({ kind, backMayCross, incidental, isAssumed }: ServiceDefinition): boolean {
  return kind === 'write' && !backMayCross && !incidental && !isAssumed;
}

interface Opening {
  key: SheetKey;
  isOnce: boolean;
  choice?: 'continue' | 'startOver';
  /** What the last look found. The answers themselves stay out of the context. */
  found: 'begun' | 'answered' | 'offer' | 'locked';
  maySubmit: boolean;
  checks: readonly string[];
  prompts?: Readonly<Record<string, string>>;
}

const unproven = (checks: readonly string[] = []): boolean =>
  checks.some((check) => !flowScope().pins.hasPassed(check));

/** Answers that may have been submitted stay as they are, beside the new ones. */
const afresh = (sheet: Sheet): Sheet =>
  sheet.status === 'submitting' ? blankSheet(sheet, sheet.number + 1) : blankSheet(sheet, sheet.number, sheet.revision);

function onFinding({ isOnce, choice }: Opening, { sheet, hasFinishedOne }: FoundSheet): Partial<Opening> {
  const { given, ahead, prompts } = sheet.content;
  const passed = [...new Set([...given, ...ahead].flatMap((answer) => answer.passed ?? []))];
  const isBlank = given.length + ahead.length === 0;
  if (!isBlank && !choice) return { found: 'offer', maySubmit: sheet.status === 'submitting' };
  if (choice === 'continue' && unproven(passed)) return { found: 'locked', checks: passed, prompts };
  flowScope()
    .survey()
    .begin(choice === 'startOver' ? afresh(sheet) : sheet);
  return { found: isOnce && hasFinishedOne && isBlank ? 'answered' : 'begun' };
}

/** Takes `checks` and `prompts`. An app puts a flow in its place that asks for those PINs at the app's own gates. */
export const askPinsAgain: AnyStateMachine = createMachine({
  id: 'pinsAgain',
  tags: [READY_MADE],
  initial: 'none',
  states: { none: { type: 'final' } },
});

function offer(): State<Opening> {
  const choose = (choice: 'continue' | 'startOver') => ({
    label: () => flowScope().say(choice),
    set: { choice },
    next: 'find',
  });
  const title = ({ maySubmit }: Opening): string => flowScope().say(maySubmit ? 'resultUnseen' : 'answersOffer');
  const { meta, ...state } = menu<Opening>(title, [choose('continue'), choose('startOver')]);
  const words = ['answersOffer', 'answerNotKept', 'answersChanged'];
  return { ...state, meta: { screen: { ...meta?.screen, words, stopsShortcut: true } } };
}

// It looks again after the offer and after the PINs, so that the dialogue starts from the latest answers.
const opening: AnyStateMachine = createMachine({
  id: 'answers',
  tags: [READY_MADE],
  context: ({ input }: { input: Opening }) => input,
  output: ({ context }: { context: Opening }) => context.found,
  initial: 'find',
  states: {
    find: call<Opening, unknown, FoundSheet>(findAnswers, {
      input: ({ key, isOnce }) => ({ ...key, isOnce }),
      done: { next: 'found', set: (context, { value }) => onFinding(context, value) },
      failed: [
        // An end would be for good. The dial that takes its question up looks again, and no save overwrites unseen answers.
        {
          when: () => flowScope().survey().isInStartedFlow,
          next: 'done',
          set: (context) => onFinding(context, { sheet: blankSheet(context.key), hasFinishedOne: false }),
        },
        'unavailable',
      ],
    }),
    found: branch<Opening>([
      { when: ({ found }) => found === 'offer', next: 'offer' },
      { when: ({ found }) => found === 'locked', next: 'prove' },
      'done',
    ]),
    offer: offer(),
    prove: call<Opening, unknown, unknown>(askPinsAgain, {
      input: ({ checks, prompts }) => ({ checks, prompts }),
      // A release may have removed the gate.
      done: [
        { when: ({ checks }) => unproven(checks), next: 'offer', notice: () => flowScope().say('cannotResume') },
        'find',
      ],
    }),
    unavailable: end(() => flowScope().say('unavailable')),
    done: finish(),
  },
});

export const isSurveyOpening = (flow: AnyStateMachine): boolean =>
  flow.id === opening.id && flow.root.tags.includes(READY_MADE);

function logicsIn(config: AnyStateNodeConfig, actors: Record<string, unknown>): unknown[] {
  const own = [config.invoke ?? []].flat().map(({ src }) => (typeof src === 'string' ? actors[src] : src));
  const deeper = own.filter(isMachine).flatMap((flow) => logicsIn(flow.config, flow.implementations.actors));
  return [...own, ...deeper, ...Object.values(config.states ?? {}).flatMap((state) => logicsIn(state, actors))];
}

/** The states that end the flow, but for those that a failure leads to. */
function endingsOf(states: Record<string, AnyStateNodeConfig>): string[] {
  const failures = Object.values(states)
    .flatMap(({ invoke }) => [invoke ?? []].flat())
    .flatMap(({ onError }) => [onError ?? []].flat())
    .map((route) => (typeof route === 'string' ? route : Object(route).target));
  const isEnding = ({ type, meta }: AnyStateNodeConfig): boolean => type === 'final' || meta?.screen?.kind === 'end';
  return Object.keys(states).filter((key) => isEnding(states[key] ?? {}) && !failures.includes(key));
}

/** A copy of a flow's config that keeps its answers. */
export function keepingAnswers<Context extends MachineContext>(
  config: AnyStateNodeConfig,
  keepAnswers: true | KeepAnswers<Context>,
  actors: Record<string, unknown> = {},
): AnyStateNodeConfig {
  const { id: survey = '', states = {} } = config;
  const owner = `machine("${survey}"), keepAnswers`;
  const options = keepAnswers === true ? {} : keepAnswers;
  const { answered, unfinishedDays = 30, finishedDays } = options;
  checkOptions(owner, options, RULES);
  const refuse = (why: string): never => {
    throw new Error(`${owner}: ${why}`);
  };
  const unknown = Object.keys(options).find((name) => !(name in RULES));
  if (unknown) refuse(`"${unknown}" is no option. Did you mean "${closest(unknown, Object.keys(RULES))}"?`);
  if (OPENING_STATE in states) refuse(`it adds a state "${OPENING_STATE}". Rename yours.`);
  const repeats = [options.repeats ?? []].flat();
  const stray = [options.until ?? [], answered ?? [], repeats].flat().find((name) => !Object.hasOwn(states, name));
  if (stray) refuse(`"${stray}" is no state of the flow. Did you mean "${closest(stray, Object.keys(states))}"?`);
  const logics = logicsIn(config, actors);
  const inner = logics.filter(isMachine).find(surveyTermsOf);
  if (inner) refuse(`it keeps the answers of the flows under it too. Take keepAnswers off "${inner.id}".`);

  const isFinishedByWrite = !options.until && logics.map(serviceOf).some((service) => service && submits(service));
  const endings = isFinishedByWrite ? [] : endingsOf(states).filter((name) => name !== answered);
  if (!options.until && !isFinishedByWrite && endings.length !== 1)
    refuse(`name the states that finish the survey, as in { until: '${endings[0] ?? 'thanks'}' }.`);
  // An assign runs at once. A plain action of a flow that is only just starting would be put off.
  const finishing = assign(() => {
    flowScope().survey().finish();
    return {};
  });
  const marked = [options.until ?? endings].flat().map((name) => {
    const { entry = [], tags = [], ...state } = states[name] ?? {};
    return [name, { ...state, entry: [finishing, entry].flat(), tags: [FINISHES_SURVEY, tags].flat() }];
  });

  function keyPart(name: 'round' | 'subject', context: Context, hop: Hop): string {
    const given = options[name];
    if (!given) return '';
    const value: unknown = typeof given === 'function' ? given(context, hop) : given;
    const text = typeof value === 'string' || Number.isFinite(value) ? String(value) : '';
    // Otherwise every subject would share one caller's answers.
    if (!text || text.length > LONGEST_KEY || text.includes('\0'))
      refuse(`${name} must give a number or a text of 1 to ${LONGEST_KEY} characters, from the flow's input.`);
    return text;
  }
  const start = call<Context, unknown, Opening['found']>(opening, {
    input: (context, hop) => ({
      key: { survey, round: keyPart('round', context, hop), subject: keyPart('subject', context, hop) },
      isOnce: answered !== undefined,
    }),
    done: [
      ...(answered
        ? [{ when: (_: Context, { value }: { value: string }) => value === 'answered', next: answered }]
        : []),
      String(config.initial),
    ],
  });
  const terms: SurveyTerms = { isFinishedByWrite, repeats, unfinishedDays, finishedDays };
  return {
    ...config,
    meta: { ...config.meta, survey: terms },
    initial: OPENING_STATE,
    states: { [OPENING_STATE]: start, ...states, ...Object.fromEntries(marked) },
  };
}
