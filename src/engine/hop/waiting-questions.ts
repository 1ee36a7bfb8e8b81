// A dial takes up the question of a started flow, and its first write answers it.
import { callerPartOf } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { openEntry } from '../records/opened-entry.js';
import { startedFlows } from '../records/started-flows.js';
import { MOST_QUESTIONS_OFFERED, type OfferedQuestion, type Offering } from '../runtime/offers.js';
import { catchUpOnAnswers } from '../runtime/save-answers.js';
import { waitAtMost } from '../wait-at-most.js';
import { hasFlow } from '../writes/flow-entry.js';
import { fitQuestion, isMadeAlready, madeBeforeChange } from '../writes/hold.js';
import { findOpenQuestion, stateAtQuestion } from '../writes/open-question.js';
import type { HopContext, Move } from './hop-context.js';
import { closedWith } from './hop-context.js';

// A dial does not fail for want of the journal. The questions are there for the next one.
const GLANCE_MS = 1000;
// Some may be for another service code.
const MOST_READ = 4 * MOST_QUESTIONS_OFFERED;

/** What waits for this phone under the code that it has dialled. */
export async function questionsFor(hop: HopContext, serviceCode: string): Promise<OfferedQuestion[]> {
  const { runtime, incoming, deadline, log } = hop;
  const { machines, started, defaultCode } = runtime.program;
  const parent = machines.get(serviceCode);
  if (started.size === 0 || !parent) return [];
  try {
    const reading = runtime.container.use(startedFlows).questionsOf(incoming.phone, runtime.now(), MOST_READ);
    const entries = await waitAtMost(Math.max(Math.min(GLANCE_MS, deadline.forServices), 0), reading);
    if (!entries) throw new Error('The journal is slow.');
    const offered = entries.flatMap((entry) => {
      const question = openEntry(runtime.keyring, entry);
      if (!hasFlow(question)) return [];
      const home = machines.get(question.checkpoint.source.caller.serviceCode) ?? machines.get(defaultCode);
      const state = stateAtQuestion(question);
      // No PIN can stand in for a secret that was given outside a gate.
      if (home !== parent || !state || state.confided || !started.has(state.started?.flow ?? '')) return [];
      return { id: entry.id, title: question.result.text ?? '', checks: state.passed ?? [], prompts: state.prompts };
    });
    return offered.slice(0, MOST_QUESTIONS_OFFERED);
  } catch (err) {
    log.warn({ err }, 'could not offer what waits for a phone');
    return [];
  }
}

/** The offer has been answered, so a question's flow goes on, or the app's own dialogue starts. */
export async function afterOffer({ runtime, deadline, trace }: HopContext, offered: Move): Promise<Move> {
  const { host, record, dialogue: offer } = offered;
  const { chosen } = offer.output as Pick<Offering, 'chosen'>;
  const caller = callerPartOf(offer.save());
  const question = await findOpenQuestion(runtime, chosen);
  const waiting = question && stateAtQuestion(question);
  const isProven = waiting?.passed?.every((check) => caller.passed?.includes(check)) ?? true;
  const notice = chosen ? { text: offer.scope.say(question ? 'cannotResume' : 'noLongerOpen'), page: 0 } : undefined;
  const state = waiting && isProven ? { ...waiting, ...caller } : { ...caller, notice };
  const dialogue = host.open(host.machineOf(state), state);
  if (dialogue.survey)
    await catchUpOnAnswers(host, dialogue, { timeLeftMs: deadline.forServices, traces: trace.services });
  return { ...offered, record: { ...record, dialogue: state }, dialogue };
}

/** Before a hop's first write in a started flow: the move with its question, or overruled if that cannot be answered. */
export async function answering({ runtime, log }: HopContext, move: Move, waiting: WaitingService): Promise<Move> {
  const { host, record, dialogue } = move;
  const stop = (word: 'noLongerOpen' | 'cannotResume'): Move => ({
    ...move,
    overruled: {},
    dialogue: closedWith(host, record, dialogue.scope.say(word)),
  });
  const question = await findOpenQuestion(runtime, dialogue.started?.question);
  if (!question) return stop('noLongerOpen');
  const made = await madeBeforeChange(runtime, question);
  const isUnfit = made && ('problem' in fitQuestion(host, question) || isMadeAlready(runtime, made, dialogue, waiting));
  if (!isUnfit) return { ...move, answers: { question, made } };
  const fields = { write: question.entry.id, service: waiting.service.name };
  log.error(fields, 'a question cannot be answered: this release would repeat or leave out a write of its flow');
  return stop('cannotResume');
}
