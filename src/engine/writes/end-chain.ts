import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { isQuestion } from '../flow/screen.js';
import { type FlowState, isKnown, isSettled } from '../records/journal-entry.js';
import type { HopWrites } from '../records/next-screen.js';
import { freezeScreen, type NextScreen, nextScreenOf } from '../records/next-screen.js';
import type { OpenedEntry, Result } from '../records/opened-entry.js';
import { guardsOf } from '../records/opened-entry.js';
import type { FlowHost } from '../runtime/flow-host.js';
import { about, changed, type FlowEntry, firstLookAt, hasWaited, saveEntry } from './flow-entry.js';
import { neutralWord } from './late-sms.js';
import { waitOf } from './new-entry.js';
import { ifStarted } from './open-question.js';

interface Ending {
  readonly host: FlowHost;
  isAwaited(): boolean;
}

/**
 * An entry whose flow has left it for the write at `place`. One in doubt keeps its checkpoint, for when the truth comes
 * out. From here the next entry speaks for the flow, but a job that is still running owes the caller its own result.
 */
export function handedOn(write: FlowEntry, place: string, now: number): OpenedEntry {
  const { went, tellsBySms, deferral } = write.checkpoint;
  const stillTells = tellsBySms && deferral?.isJob === true;
  const left = leftAs(write, 'over', now, { went: [...went, place], ahead: undefined, tellsBySms: stillTells });
  return isKnown(write.entry) ? { ...left, checkpoint: undefined } : left;
}

function leftAs(
  write: FlowEntry,
  flow: FlowState,
  now: number,
  checkpoint: Partial<FlowEntry['checkpoint']>,
): FlowEntry {
  const wasLeftPending = write.entry.state === 'pending' || undefined;
  const left = changed(write, { flow, tries: 0 }, { ...checkpoint, wasLeftPending });
  return changed(left, { dueAt: firstLookAt(left, now) });
}

/** Records that a flow has come to its screen. */
export function endChain(ending: Ending, write: FlowEntry, dialogue: Dialogue): Promise<NextScreen> {
  const nextScreen = nextScreenOf(dialogue);
  const { went, deferral } = write.checkpoint;
  // The dialogue can do nothing more and the flow has done nothing about it, so the true outcome's route is still open.
  const isParked = !isKnown(write.entry) && went.length === 0 && nextScreen.state.closing !== undefined;
  const isLateSuccess = deferral && !deferral.isJob && write.entry.isLate && write.entry.state === 'done';
  // Its dialogue closed long ago, so nobody will answer.
  const asksInVain = isLateSuccess && !dialogue.started && isQuestion(dialogue.shown?.screen);
  // Nobody would know of a flow that an error has ended with no dial, or after a wait.
  const hasBroken = (write.checkpoint.source.hasNoDial || hasWaited(write)) && !dialogue.shown && !isParked;
  const flow = dialogue.leftUndone || asksInVain || hasBroken ? 'stranded' : isParked ? 'parked' : 'over';
  const used = isKnown(write.entry) ? { atWrite: undefined, outcome: undefined } : {};
  const checkpoint = { went: [...went, nextScreen.state.screen ?? ''], ahead: undefined, ...used };
  return record(ending, leftAs(write, flow, ending.host.runtime.now(), checkpoint), dialogue, nextScreen);
}

/** Leaves the flow to an operator, as it waits for a service that may no longer start by itself. */
export function strand(
  ending: Ending,
  write: FlowEntry,
  dialogue: Dialogue,
  waiting: WaitingService,
): Promise<NextScreen> {
  const stranded = leftAs(write, 'stranded', ending.host.runtime.now(), { ahead: waitOf(dialogue, waiting) });
  dialogue.close(dialogue.scope.say('outcomeUnknown'));
  return record(ending, stranded, dialogue, nextScreenOf(dialogue));
}

/** What a caller who missed the screen is to be told. An ordinary menu says nothing of the write. */
export function resultOf(opened: OpenedEntry, dialogue: Dialogue): Result {
  const state = dialogue.save();
  const plain = isSettled(opened.entry) ? dialogue.scope.say(neutralWord(opened)) : undefined;
  return { ...opened.result, ...guardsOf(state), text: dialogue.gist() ?? plain, isPrivate: state.isPrivate };
}

export function writtenBy({ entry, checkpoint }: FlowEntry, text?: string): HopWrites {
  return {
    result: { write: checkpoint.first, isKnown: text !== undefined && isSettled(entry) },
    made: { dialogue: entry.dialogue, count: checkpoint.writes },
    text,
  };
}

async function record(
  { host, isAwaited }: Ending,
  ended: FlowEntry,
  dialogue: Dialogue,
  screen: NextScreen,
): Promise<NextScreen> {
  const { runtime, log } = host;
  const { result, question } = ifStarted(host, { ...ended, result: resultOf(ended, dialogue) }, dialogue);
  const written = writtenBy(ended, result.text);
  // The outcome matters more than a list: without its items, the dialogue starts over.
  if (host.lists.hasUnsaved && !isAwaited()) await host.lists.save().catch(() => {});
  const unsaved = changed({ ...ended, result }, {}, { nextScreen: freezeScreen(screen, written) });
  await saveEntry(runtime, unsaved, {
    beside: question,
    isOnScreen: isAwaited(),
    patienceMs: runtime.writes.followUpMs,
  });
  if (dialogue.fault && !isAwaited()) log.error({ err: dialogue.fault }, 'flow failed');
  if (ended.entry.flow === 'stranded')
    log.error(about(ended), 'what follows a write was not done; see GET /api/writes');
  return { ...screen, written };
}
