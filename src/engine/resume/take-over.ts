import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { HopContext } from '../hop/hop-context.js';
import { Overtaken, Session } from '../hop/session.js';
import type { BegunWrite, Resumable, SessionRecord } from '../hop/session-record.js';

export type FinishBegun = (hop: HopContext, record: SessionRecord, begun: BegunWrite, polls: number) => Promise<void>;

/**
 * Ends the session that the caller dropped out of, so that no late request can move it and only one redial gets it.
 * A write that it began is settled first. Undefined if it is gone, or another redial has it.
 */
export async function release(
  hop: HopContext,
  { redial, startedAt }: SessionRecord,
  finishBegun: FinishBegun,
): Promise<SessionRecord | undefined> {
  const earlier = new Session(hop.runtime, redial?.from ?? '', hop.log);
  const releasedTo = `${hop.session.key} ${startedAt}`;
  for (let polls = 0; hop.deadline.forReply > 0; polls++) {
    const record = await earlier.loadKept();
    if (!record?.resumable || (record.releasedTo ?? releasedTo) !== releasedTo) return undefined;
    try {
      if (!record.begun) return await earlier.save({ ...record, dropped: true, releasedTo });
      if (!record.begun.harmless) hop.mayHaveWritten = true;
      await finishBegun({ ...hop, session: earlier, arrival: undefined }, record, record.begun, polls);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The earlier session stayed busy until the deadline.');
}

/** Where the new dialogue goes on, once `offer` has been answered. */
export function resumedState(
  earlier: SessionRecord | undefined,
  offer: Dialogue,
): { state: DialogueState; resumable?: Resumable } {
  const { language, passed } = offer.save();
  const { say } = offer.scope;
  const afresh = (text?: string): DialogueState => ({ language, notice: text ? { text, page: 0 } : undefined });
  const result = !earlier?.dialogue.passed && earlier?.resumable?.result;
  const told = result ? say('lastResult', { result }) : undefined;
  const resumable = earlier?.resumable?.wrote ? earlier.resumable : undefined;
  if (offer.output !== 'continue') return { state: afresh(told) };

  const isProven = earlier?.dialogue.passed?.every((check) => passed?.includes(check)) ?? true;
  const state = earlier && isProven && withoutSecrets(earlier.dialogue, Boolean(resumable));
  return state ? { state, resumable } : { state: afresh(told ?? say('cannotResume')) };
}

/** Whoever holds the phone now may not be who typed the secret, so the dialogue goes back to where it was asked for. */
function withoutSecrets(state: DialogueState, showsResult: boolean): DialogueState | undefined {
  const holdsSecret = (value: unknown): boolean => JSON.stringify(value ?? null).includes('"$secret"');
  const history = state.history ?? [];
  if (!holdsSecret(state.flow))
    return { ...state, history: state.history?.slice(history.findLastIndex(holdsSecret) + 1) };
  const index = showsResult ? -1 : history.findLastIndex((frame) => !holdsSecret(frame));
  const frame = history[index];
  if (!frame) return state.passed ? state : undefined;
  const before = history.slice(0, index);
  const { home, passed, wrongPins, language } = state;
  return {
    home,
    passed,
    wrongPins,
    language,
    flow: frame.flow,
    history: before.slice(before.findLastIndex(holdsSecret) + 1),
  };
}
