// A survey's answers reach the database before the screen that follows them, so no caller sees the next question for an
// answer that is not kept.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dialogue } from '../dialogue/dialogue.js';
import { findAnswersAgain, type Sheet, saveAnswers } from '../services/answer-sheets.js';
import { type CallTerms, callService, type FlowHost } from './flow-host.js';

// The caller is waiting for the write's result, which the journal has yet to record.
const AFTER_WRITE_MS = 1000;
const LATER_TRY_MS = 5000;
const FIRST_PAUSE_MS = 100;

/** `overtaken`: the database holds answers that this dialogue has not seen, or they have been erased. */
type Saving = 'saved' | 'overtaken' | 'failed';

async function save(host: FlowHost, dialogue: Dialogue, sheet: Sheet, terms: CallTerms): Promise<Saving> {
  const { unfinishedDays, finishedDays } = host.runtime.program.surveys.get(sheet.survey) ?? {};
  // What may have been submitted is kept as long as what was.
  const input = { sheet, keepDays: sheet.status === 'unfinished' ? unfinishedDays : finishedDays };
  const outcome = await callService(
    host,
    dialogue,
    { service: saveAnswers.service, input, state: sheet.survey },
    terms,
  );
  if ('error' in outcome) return 'failed';
  if (outcome.output === undefined) return 'overtaken';
  dialogue.survey?.saved(outcome.output as number);
  return 'saved';
}

/** For a dial that has taken up a started flow's question. If the database fails, the question waits for the next one. */
export async function catchUpOnAnswers(host: FlowHost, dialogue: Dialogue, terms: CallTerms): Promise<void> {
  const { survey, tree } = dialogue;
  if (!survey?.givenSoFar(tree)) return;
  const call = { service: findAnswersAgain.service, input: survey.key, state: survey.key.survey };
  const outcome = await callService(host, dialogue, call, terms);
  if ('error' in outcome) dialogue.close(dialogue.scope.say('unavailable'));
  else if (outcome.output) dialogue.takeUpAnswers(outcome.output as Sheet);
}

/** False if they are not kept. The dialogue is then at a screen that says so, and waits for nothing. */
export async function saveBeforeScreen(host: FlowHost, dialogue: Dialogue, terms: CallTerms): Promise<boolean> {
  const sheet = dialogue.survey?.unsaved();
  const saving = sheet ? await save(host, dialogue, sheet, terms) : 'saved';
  if (saving === 'saved') return true;
  if (saving === 'overtaken' || !dialogue.takeBackAnswer()) {
    dialogue.survey?.abandon();
    dialogue.close(dialogue.scope.say(saving === 'overtaken' ? 'answersChanged' : 'unavailable'));
  }
  return false;
}

/**
 * The answers were saved before the write, so only how they stand is left to note. Nothing may take the place of the
 * write's own screen: if the database cannot be told now, it is told in the background.
 */
export async function saveAfterWrite(host: FlowHost, dialogue: Dialogue, traces: CallTerms['traces']): Promise<void> {
  const { tasks, writes } = host.runtime;
  const sheet = dialogue.survey?.unsaved();
  if (!sheet || (await save(host, dialogue, sheet, { timeLeftMs: AFTER_WRITE_MS, traces })) !== 'failed') return;
  const end = performance.now() + writes.followUpMs;
  const insist = async (): Promise<void> => {
    for (let ms = FIRST_PAUSE_MS; !tasks.isClosed && performance.now() < end; ms = Math.min(ms * 2, LATER_TRY_MS)) {
      await sleep(ms, undefined, { ref: false });
      if ((await save(host, dialogue, sheet, { timeLeftMs: LATER_TRY_MS })) !== 'failed') return;
    }
  };
  tasks.track(insist());
}
