import { isDeepStrictEqual } from 'node:util';
import type { DialogueState } from '../../../engine/dialogue/dialogue-state.js';
import { flowStack } from '../../../engine/dialogue/stored-snapshot.js';
import { sheetOf } from '../../../engine/dialogue/survey.js';
import { submits } from '../../../engine/flow/keep-answers.js';
import { findAnswers } from '../../../engine/services/answer-sheets.js';
import { isJournalled } from '../../../engine/writes/new-entry.js';
import type { Choose, Model } from '../model.js';
import { type Call, hopsOf, type Step, transcriptOf } from '../trail.js';

const stateOf = ({ stored }: Step): DialogueState => JSON.parse(stored);

const isFinding = ({ service }: Call): boolean => service === findAnswers.service;

const contextsOf = (step: Step): unknown[] => flowStack(stateOf(step).flow).map(({ context }) => context);

/** Drops the call at each screen of a survey, and dials again with nothing but the kept answers. */
export function checkLaterDials(model: Model, steps: readonly Step[]): void {
  const seen = new Set<string>();
  for (const step of steps) {
    if (step.previous?.isInSurvey) checkAfterWrite(model, step.previous, step);
    const sort = step.isInSurvey && `${step.round.label} ${step.state} ${step.route}`;
    if (!sort || seen.has(sort)) continue;
    const hops = hopsOf(step);
    const way = hops.slice(hops.findLastIndex(({ calls }) => calls.some(isFinding)));
    if (!way.slice(1).every(isPlainAnswer)) continue;
    seen.add(sort);
    dialLater(model, step, way);
  }
}

function isPlainAnswer({ previous, entry = '', pauseMs, calls }: Step): boolean {
  return (
    !pauseMs && Boolean(previous?.offer?.taken.includes(entry)) && !calls.some(({ service }) => isJournalled(service))
  );
}

function checkAfterWrite(model: Model, before: Step, step: Step): void {
  const done = step.calls.find(({ service, outcome }) => submits(service) && 'output' in outcome);
  const kind = step.offer?.screen.kind;
  if (!done || !kind || kind === 'text') return;
  const { survey, started } = stateOf(before);
  const warn = (why: string): void => {
    const message = `The survey goes on after "${done.service.name}". ${why} Ask the rest in another flow.`;
    model.findings.add(['write-in-survey', message], done.state, step);
  };
  // A started flow's question waits in the journal, past the write.
  const hasAnswers = stateOf(step).survey?.pool.some(({ value }) => value !== undefined);
  if (step.isInSurvey && hasAnswers && !started)
    warn('A later dial cannot pass a write, so the caller would make it again.');
  const asksMore = (kind === 'entry' || kind === 'list') && step.state.startsWith(`${survey?.survey}.`);
  if (!step.isInSurvey && asksMore) warn('That write finishes it, so no later answer is kept.');
}

/** `way` are the hops from the one that opened the survey. */
function dialLater(model: Model, dropped: Step, way: readonly Step[]): void {
  const { survey } = stateOf(dropped);
  const sheet = survey && sheetOf(survey);
  const [opening] = way;
  if (!opening || !sheet?.content.given.some(({ value }) => value !== undefined)) return;
  const made = way.flatMap(({ calls }) => calls);
  const choose: Choose = ([first]) => {
    if (!first || isFinding(first)) return first && { ...first, outcome: { output: { sheet, hasFinishedOne: false } } };
    const index = made.findIndex(({ state, input }) => state === first.state && isDeepStrictEqual(input, first.input));
    return index < 0 ? first : made.splice(index, 1)[0];
  };
  const { round, previous, entry } = opening;
  let [step] = model.finish({ round, previous, entry, calls: [] }, choose);
  step &&= model.hopFrom(step, step.offer?.taken[0] ?? '', choose);

  // What is never kept, such as a PIN or a review's Confirm, is given again.
  const unkept = way.slice(1).filter((hop) => {
    const before = hop.previous && stateOf(hop.previous).survey;
    return hop.previous?.offer?.screen.kind === 'confirm' || before?.given.length === stateOf(hop).survey?.given.length;
  });
  const isBack = (now: Step): boolean =>
    now.state === dropped.state && (dropped.asksSecret || isDeepStrictEqual(contextsOf(now), contextsOf(dropped)));
  while (step && !isBack(step)) {
    const { state } = step;
    const index = unkept.findIndex((hop) => hop.previous?.state === state);
    const [again] = index < 0 ? [] : unkept.splice(index, 1);
    if (!again) {
      const where = state === dropped.state ? 'comes here with another context' : `comes to ${state} instead`;
      const fix =
        'Give each option a label of its own, and let the flow depend only on its input, its answers and its reads.';
      const later = transcriptOf(hopsOf(step).slice(previous?.depth ?? 0));
      const message = `After a drop here, a later dial ${where}. ${fix}\n${later}`;
      model.findings.add(['later-dial', message, state], dropped.state, dropped);
      return;
    }
    step = model.hopFrom(step, again.entry ?? '', choose);
  }
}
