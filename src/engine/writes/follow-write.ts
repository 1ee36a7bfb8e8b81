import { carriesRequest } from '../dialogue/after-write.js';
import { type Dialogue, MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { lacksSecret } from '../records/frozen.js';
import { isKnown, stateOf } from '../records/journal-entry.js';
import type { NextScreen } from '../records/next-screen.js';
import type { Checkpoint } from '../records/opened-entry.js';
import { uuidFrom, writeDigests } from '../records/write-id.js';
import { callService } from '../runtime/flow-host.js';
import { saveAfterWrite } from '../runtime/save-answers.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { endChain, handedOn, strand } from './end-chain.js';
import { changed, type FlowEntry, hasWaited } from './flow-entry.js';
import { FlowIsHeld, holdBefore, isMadeAlready } from './hold.js';
import { durableText } from './late-sms.js';
import { errorText, freezeOutcome, learnOutcome } from './learn-outcome.js';
import { guardsRepeat, isJournalled, newEntry, waitOf } from './new-entry.js';
import { lease, type Run, type Tried, tryWrite } from './try-write.js';

/** An entry with an outcome that only this process knows so far. */
export interface Performed {
  readonly write: FlowEntry;
  readonly outcome?: Outcome;
}

/** Gives a write's outcome to its flow. */
export function settleWrite(
  { host, made }: Run,
  { write, outcome }: Tried,
  dialogue: Dialogue,
  waiting: WaitingService,
): Performed {
  // The flow steps at once, so it reads its own key even from an error object that a service throws for every caller.
  if ('error' in outcome && outcome.error instanceof OutcomeUnknownError)
    Reflect.defineProperty(outcome.error, 'idempotencyKey', { value: write.checkpoint.key, configurable: true });
  const smsText = durableText(host, dialogue, waiting, outcome);
  dialogue.settle(waiting, outcome);
  const state = stateOf(outcome);
  const known = isKnown({ state });
  const endedAt = known ? (write.entry.endedAt ?? host.runtime.now()) : undefined;
  // Changed code may yet have to hold the flow, and the release before it must then find it where it left it.
  const frozen = made && known ? freezeOutcome(outcome) : undefined;
  const atWrite = known && frozen === undefined ? undefined : write.checkpoint.atWrite;
  const isToldByJob = outcome.isAnothers && write.entry.step === 0 && !waiting.service.tellBySms;
  const tellsBySms = write.checkpoint.tellsBySms && !isToldByJob;
  const isJoined = write.checkpoint.isJoined || (outcome.isAnothers && state === 'unknown') || undefined;
  const noted = changed(
    write,
    { state, endedAt, tries: 0 },
    { atWrite, outcome: frozen, went: [], tellsBySms, isJoined },
  );
  return { write: { ...noted, result: { smsText, error: errorText(outcome), note: write.result.note } }, outcome };
}

/**
 * Takes a flow from a write to its next screen, and records each step first. Throws `Overtaken` if another has taken
 * over, and `FlowIsHeld` once it has been held before a write that it has made already.
 */
export async function followWrite(run: Run, start: Performed, dialogue: Dialogue): Promise<NextScreen> {
  const { runtime } = run.host;
  let last = start;
  try {
    for (let calls = 1, waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting(), calls++) {
      if (calls === MAX_SERVICES_PER_HOP) dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      else if (run.made && isMadeAlready(runtime, run.made, dialogue, waiting))
        throw await holdBefore(run.host, last.write, waiting);
      else if (
        runtime.now() > last.write.checkpoint.giveUpAt ||
        lacksSecret(waiting.input) ||
        isAnothersToMake(last.write, waiting)
      )
        return await strand(run, last.write, dialogue, waiting);
      else last = await (isJournalled(waiting.service) ? nextWrite : nextRead)(run, last.write, dialogue, waiting);
    }
    if (dialogue.survey) await saveAfterWrite(run.host, dialogue, run.traces);
    return await endChain(run, last.write, dialogue);
  } catch (error) {
    const { write, outcome } = last;
    if (outcome && isKnown(write.entry) && !(error instanceof FlowIsHeld))
      runtime.tasks.track(learnOutcome(runtime, write.entry.id, outcome));
    throw error;
  }
}

/** Two dialogues wait for one job. Unless the next write has a key of its own too, both would make it. */
function isAnothersToMake({ entry, checkpoint }: FlowEntry, { service }: WaitingService): boolean {
  return Boolean(
    checkpoint.isJoined && entry.isLate && !entry.settledBy && carriesRequest(service) && !service.idempotencyKey,
  );
}

async function nextWrite(run: Run, last: FlowEntry, dialogue: Dialogue, waiting: WaitingService): Promise<Performed> {
  const { runtime } = run.host;
  const { entry, checkpoint } = last;
  const { turn, step, origin } = entry;
  const isOfChangedCode = run.made !== undefined;
  const [digest = ''] = guardsRepeat(waiting.service) ? writeDigests(runtime.keyring, waiting) : [];
  const { source, sessionKey, first, giveUpAt, writes: count, tellsBySms, isSmsPromised, told, loop } = checkpoint;
  const chain = { turn, origin, source, sessionKey, first, giveUpAt, dialogue: entry.dialogue, isOfChangedCode, loop };
  const sms = { tellsBySms, isSmsPromised, told, earlier: outcomesUpTo(last) };
  const place = { ...chain, ...sms, digest, step: step + 1, count, hasWaited: hasWaited(last) || undefined };
  const next = newEntry(runtime, dialogue, waiting, place);
  const { write, timeLeftMs } = await lease(run, next, waiting, handedOn(last, waiting.path, runtime.now()));
  return settleWrite(run, await tryWrite(run, write, dialogue, waiting, timeLeftMs), dialogue, waiting);
}

function outcomesUpTo({ entry: { state }, checkpoint: { earlier } }: FlowEntry): Checkpoint['earlier'] {
  return (state === 'done' || state === 'failed') && (earlier ?? state) === state ? state : 'mixed';
}

async function nextRead(run: Run, last: FlowEntry, dialogue: Dialogue, waiting: WaitingService): Promise<Performed> {
  if (dialogue.survey?.isReplacedBy(waiting.service)) await saveAfterWrite(run.host, dialogue, run.traces);
  const staysBehind = run.made && (last.checkpoint.ahead ?? last.checkpoint.atWrite);
  const moved = staysBehind ? last : changed(last, {}, { ahead: waitOf(dialogue, waiting) });
  const { write, timeLeftMs } = await lease(run, moved, waiting);
  const { went } = write.checkpoint;
  const idempotencyKey =
    waiting.service.kind === 'write' ? uuidFrom(`${write.entry.id} ${went.length} ${waiting.path}`) : undefined;
  const { traces } = run;
  // A durable read that answers in time need not send an SMS beside the flow's own.
  const isAwaited = (): boolean => run.isAwaited() || write.checkpoint.tellsBySms;
  const outcome = await callService(run.host, dialogue, waiting, { timeLeftMs, idempotencyKey, traces, isAwaited });
  dialogue.settle(waiting, outcome);
  return { write: 'output' in outcome ? changed(write, {}, { went: [...went, waiting.path] }) : write };
}
