import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { isQuestion } from '../flow/screen.js';
import { type FlowState, isKnown, isSettled } from '../records/entry.js';
import { freeze } from '../records/frozen.js';
import { type Landing, landingOf } from '../records/landing.js';
import type { OpenedEntry, Result } from '../records/opened-entry.js';
import type { Scene } from '../runtime/flow-host.js';
import { about, changed, firstLookAt, type Held, keep } from './held.js';
import { waitOf, withoutHistory } from './new-entry.js';

interface Ending {
  readonly scene: Scene;
  isAwaited(): boolean;
}

/** An entry whose flow has left it for `place`. One in doubt keeps its checkpoint, for when the truth comes out. */
export function handedOn(held: Held, place: string, now: number, flow: FlowState = 'over'): OpenedEntry {
  const left = leftAs(held, flow, now, { went: [...held.checkpoint.went, place], ahead: undefined });
  return isKnown(held.entry) ? { ...left, checkpoint: undefined } : left;
}

function leftAs(held: Held, flow: FlowState, now: number, checkpoint: Partial<Held['checkpoint']>): Held {
  return changed(held, { flow, dueAt: firstLookAt(held, now), tries: 0 }, checkpoint);
}

/** Records that a flow has come to its screen. */
export function endChain(ending: Ending, held: Held, dialogue: Dialogue): Promise<Landing> {
  const landing = landingOf(dialogue);
  const { went } = held.checkpoint;
  // The dialogue can do nothing more and the flow has done nothing about it, so the true outcome's route is still open.
  const isParked = !isKnown(held.entry) && went.length === 0 && landing.state.closing !== undefined;
  const isLateSuccess = held.checkpoint.deferral && held.entry.isLate && held.entry.state === 'done';
  // Its dialogue closed long ago, so nobody will answer.
  const asksInVain = isLateSuccess && isQuestion(dialogue.shown?.screen);
  const flow = dialogue.leftUndone || asksInVain ? 'stranded' : isParked ? 'parked' : 'over';
  const checkpoint = { went: [...went, landing.state.screen ?? ''], ahead: undefined };
  return record(ending, leftAs(held, flow, ending.scene.runtime.now(), checkpoint), dialogue, landing);
}

/** Leaves the flow to an operator, as it waits for a service that may no longer start by itself. */
export function strand(ending: Ending, held: Held, dialogue: Dialogue, waiting: WaitingService): Promise<Landing> {
  const stranded = leftAs(held, 'stranded', ending.scene.runtime.now(), { ahead: waitOf(dialogue, waiting) });
  dialogue.close(dialogue.scope.say('outcomeUnknown'));
  return record(ending, stranded, dialogue, landingOf(dialogue));
}

/** What a caller who missed the screen is to be told. An ordinary menu says nothing of the write. */
export function resultOf({ entry, result }: OpenedEntry, dialogue: Dialogue): Result {
  const { passed, confided, isPrivate } = dialogue.save();
  const plain = isSettled(entry) ? dialogue.scope.say(entry.state === 'done' ? 'workDone' : 'workFailed') : undefined;
  return { ...result, text: dialogue.gist() ?? plain, passed, isPrivate, isConfidential: confided ? true : undefined };
}

async function record({ scene, isAwaited }: Ending, ended: Held, dialogue: Dialogue, bare: Landing): Promise<Landing> {
  const { runtime, log } = scene;
  const { entry, checkpoint } = ended;
  const result = resultOf(ended, dialogue);
  const written = {
    entry: checkpoint.first,
    writes: { dialogue: entry.dialogue, count: checkpoint.writes },
    isKnown: isSettled(entry),
    result: result.text,
  };
  const landing = { ...bare, written };
  const isOwedSms = checkpoint.tellsBySms && !isAwaited();
  // An operator may take long, and the caller is waiting for an SMS.
  const unsure = entry.flow === 'stranded' ? dialogue.scope.say('outcomeUnknown') : undefined;
  const text = isOwedSms ? (written.isKnown ? result.text : unsure) : undefined;
  // The outcome matters more than a list: without its items, the dialogue starts over.
  if (scene.lists.hasUnsaved && !isAwaited()) await scene.lists.save().catch(() => {});
  await keep(
    runtime,
    {
      entry,
      result,
      checkpoint: { ...checkpoint, landing: freeze({ ...landing, state: withoutHistory(landing.state) }) },
    },
    {
      sms: text ? { to: entry.phone, text } : undefined,
      patienceMs: runtime.writes.followUpMs,
    },
  );
  if (dialogue.fault && !isAwaited()) log.error({ err: dialogue.fault }, 'flow failed');
  if (entry.flow === 'stranded') log.error(about(ended), 'what follows a write was not done; see GET /api/writes');
  return landing;
}
