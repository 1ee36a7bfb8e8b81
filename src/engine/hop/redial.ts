import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState, Frame } from '../dialogue/dialogue-state.js';
import { History } from '../dialogue/history.js';
import type { Redial, Resumable, SessionRecord, Telling } from '../records/session-record.js';
import type { Say } from '../text/words.js';

export interface RedialNews {
  readonly text: string;
  /** Undefined if the text only warns. */
  readonly tells?: Telling;
}

/** What a redial is asked and told at once. Whoever holds the phone now may not be who held it before. */
export function greetRedial(from: string, record: SessionRecord, say: Say): { redial: Redial; news?: RedialNews } {
  const { dialogue, resumable, begun, moves } = record;
  const isClosed = dialogue.closing !== undefined;
  // If the dial itself made the write, starting afresh would make it again.
  const isOver = isClosed && !dialogue.passed && moves > 1;
  if (isOver || (!begun && !isClosed && !safeToResume(record))) return { redial: { from }, news: news(record, say) };
  const hasResult = Boolean(resumable?.wrote);
  const offer = { checks: dialogue.passed ?? [], prompts: dialogue.prompts, hasResult };
  return { redial: { from, offer }, news: isPublic(dialogue) && !begun ? news(record, say) : undefined };
}

/** Where the new dialogue goes on, once `offer` has been answered. */
export function resumedState(
  earlier: SessionRecord | undefined,
  offer: Dialogue,
): { state: DialogueState; resumable?: Resumable; tells?: Telling } {
  const { language, passed } = offer.save();
  const { say } = offer.scope;
  const wantsIt = offer.output === 'continue';
  const isProven = earlier?.dialogue.passed?.every((check) => passed?.includes(check)) ?? true;
  const state = wantsIt && earlier && isProven && safeToResume(earlier);
  const written = earlier?.resumable?.wrote ? earlier.resumable : undefined;
  if (state) return { state, resumable: written, tells: written?.tells };
  const told = earlier && news(earlier, say);
  const text = told?.text ?? (wantsIt ? say('cannotResume') : undefined);
  const fresh = { language, notice: text ? { text, page: 0 } : undefined };
  if (!earlier || !written) return { state: fresh };
  // This screen may be lost too. The new dialogue is public, so it must not hold a private result.
  return {
    state: fresh,
    resumable: isPublic(earlier.dialogue) ? written : { until: written.until, wrote: true },
    tells: told?.tells,
  };
}

function isPublic({ passed, confided }: DialogueState): boolean {
  return !passed && !confided;
}

/** What anyone may be told of the last hop's write. */
function news({ dialogue, resumable }: SessionRecord, say: Say): RedialNews | undefined {
  if (!resumable?.wrote) return undefined;
  const { result, tells } = resumable;
  return isPublic(dialogue) && result ? { text: say('lastResult', { result }), tells } : { text: say('resultUnseen') };
}

/** The dialogue, taken back to where a secret was first asked for. Undefined if nothing can stand in for that secret. */
function safeToResume({ dialogue: state, resumable }: SessionRecord): DialogueState | undefined {
  const isTainted = (frame: Partial<Frame> | undefined): boolean =>
    !frame || Boolean(frame.confided) || JSON.stringify(frame.flow ?? null).includes('"$secret"');
  const history = new History(state);
  const frames = (state.history ?? []).map((_, index) => history.at(index));
  const sinceLastSecret = (end: number) => history.slice(frames.slice(0, end).findLastIndex(isTainted) + 1, end);
  if (!isTainted(state)) return { ...state, ...sinceLastSecret(frames.length) };
  const index = resumable?.wrote ? -1 : frames.findLastIndex((frame) => !isTainted(frame));
  const frame = frames[index];
  if (!frame) return state.passed ? state : undefined;
  const { home, passed, prompts, wrongPins, language } = state;
  return {
    home,
    passed,
    prompts,
    wrongPins,
    language,
    flow: frame.flow,
    consent: frame.consent,
    unsure: frame.unsure,
    ...sinceLastSecret(index),
  };
}
