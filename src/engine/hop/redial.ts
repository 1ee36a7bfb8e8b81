import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState, Frame } from '../dialogue/dialogue-state.js';
import { History } from '../dialogue/history.js';
import { takenBack } from '../dialogue/survey.js';
import { guardsOf, mayRead } from '../records/opened-entry.js';
import type { Redial, Resumable, SessionRecord, ShownResult } from '../records/session-record.js';
import type { Say } from '../text/words.js';
import type { RedialNews } from './news.js';
import { redialNews } from './news.js';

/** What a redial is asked and told at once. Whoever holds the phone now may not be who held it before. */
export function greetRedial(from: string, record: SessionRecord, say: Say): { redial: Redial; news?: RedialNews } {
  const { dialogue, resume, moves } = record;
  const { begun } = record.writes;
  const isClosed = dialogue.closing !== undefined;
  // If the dial itself made the write, starting afresh would make it again.
  const isOver = isClosed && !dialogue.passed && moves > 1;
  if (isOver || (!begun && !isClosed && !safeToResume(record)))
    return { redial: { from }, news: redialNews(record, say) };
  const hasResult = Boolean(resume.resumable?.lastWrite);
  const offer = { checks: dialogue.passed ?? [], prompts: dialogue.prompts, hasResult };
  return { redial: { from, offer }, news: isPublic(dialogue) && !begun ? redialNews(record, say) : undefined };
}

/** Where the new dialogue goes on, once `offer` has been answered. */
export function resumedState(
  earlier: SessionRecord | undefined,
  offer: Dialogue,
): { state: DialogueState; resumable?: Resumable; shows?: ShownResult } {
  const { language, passed } = offer.save();
  const { say } = offer.scope;
  const wantsIt = offer.output === 'continue';
  const isProven = earlier?.dialogue.passed?.every((check) => passed?.includes(check)) ?? true;
  const state = wantsIt && earlier && isProven && safeToResume(earlier);
  const written = earlier?.resume.resumable?.lastWrite ? earlier.resume.resumable : undefined;
  if (state) return { state, resumable: written, shows: written?.lastWrite?.result };
  const told = earlier && redialNews(earlier, say);
  const text = told?.text ?? (wantsIt ? say('cannotResume') : undefined);
  const fresh = { language, notice: text ? { text, page: 0 } : undefined };
  if (!earlier || !written) return { state: fresh };
  // This screen may be lost too. The new dialogue is public, so it must not hold a private result.
  return {
    state: fresh,
    resumable: isPublic(earlier.dialogue) ? written : { until: written.until, lastWrite: {} },
    shows: told?.shows,
  };
}

const isPublic = (dialogue: DialogueState): boolean => mayRead(guardsOf(dialogue));

/** The dialogue, taken back to where a secret was first asked for. Undefined if nothing can stand in for that secret. */
function safeToResume({ dialogue: state, resume }: SessionRecord): DialogueState | undefined {
  const isTainted = (frame: Partial<Frame> | undefined): boolean =>
    !frame || Boolean(frame.confided) || JSON.stringify(frame.flow ?? null).includes('"$secret"');
  const history = new History(state);
  const frames = (state.history ?? []).map((_, index) => history.at(index));
  const sinceLastSecret = (end: number) => history.slice(frames.slice(0, end).findLastIndex(isTainted) + 1, end);
  if (!isTainted(state)) return state.closing !== undefined ? state : { ...state, ...sinceLastSecret(frames.length) };
  const index = resume.resumable?.lastWrite ? -1 : frames.findLastIndex((frame) => !isTainted(frame));
  const frame = frames[index];
  if (!frame) return state.passed ? state : undefined;
  const { home, passed, prompts, wrongPins, language, survey, started } = state;
  return {
    home,
    passed,
    prompts,
    wrongPins,
    language,
    started,
    flow: frame.flow,
    consent: frame.consent,
    unsure: frame.unsure,
    survey: survey && frame.given ? takenBack(survey, frame.given) : survey,
    ...sinceLastSecret(index),
  };
}
