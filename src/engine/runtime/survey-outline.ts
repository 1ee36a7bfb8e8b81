import type { AnyStateMachine } from 'xstate';
import { isHub, isKeepable, writtenPath } from '../dialogue/kept-answer.js';
import { invokedBy, stateNodes } from '../dialogue/prepare-machine.js';
import { isUnder } from '../dialogue/survey.js';
import { type SurveyTerms, surveyTermsOf } from '../flow/keep-answers.js';
import { isReadyMade, PRIVATE, screenOf } from '../flow/screen.js';
import { isMachine } from '../xstate-internals.js';

export interface SurveyQuestion {
  /** Its answers are reported as a list. */
  readonly repeats: boolean;
  readonly isPrivate: boolean;
}

/** A survey as this release has it. */
export interface SurveyOutline extends SurveyTerms {
  /** By name, as they are written. */
  readonly questions: ReadonlyMap<string, SurveyQuestion>;
}

function questionsOf(
  flow: AnyStateMachine,
  repeats: readonly string[],
  prefix: readonly string[] = [],
  isWithinPrivate = false,
): [string, SurveyQuestion][] {
  return stateNodes(flow.root).flatMap((node): [string, SurveyQuestion][] => {
    let isPrivate = isWithinPrivate;
    for (let each: typeof node.parent = node; each; each = each.parent) isPrivate ||= each.tags.includes(PRIVATE);
    const deeper = invokedBy(node)
      .filter((logic) => isMachine(logic) && !isReadyMade(logic))
      .flatMap((child) => questionsOf(child as AnyStateMachine, repeats, [...prefix, ...node.path], isPrivate));
    const screen = screenOf(node);
    if (!isKeepable(node) || screen?.kind === 'text' || screen?.readsSecret) return deeper;
    const name = [...prefix, ...writtenPath(node)].join('.');
    return [[name, { repeats: isHub(node) || repeats.some((state) => isUnder(name, state)), isPrivate }], ...deeper];
  });
}

export function surveysAmong(flows: readonly AnyStateMachine[]): Map<string, SurveyOutline> {
  const surveys = new Map<string, SurveyOutline>();
  for (const flow of flows) {
    const terms = surveyTermsOf(flow);
    if (!terms) continue;
    if (surveys.has(flow.id))
      throw new Error(
        `Two flows with keepAnswers have the id "${flow.id}". Answers are kept by it, so give each its own.`,
      );
    surveys.set(flow.id, { ...terms, questions: new Map(questionsOf(flow, terms.repeats)) });
  }
  return surveys;
}
