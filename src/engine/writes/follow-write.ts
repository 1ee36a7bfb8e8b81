import { type Dialogue, MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { isKnown, stateOf } from '../records/entry.js';
import { lacksSecret } from '../records/frozen.js';
import type { Landing } from '../records/landing.js';
import { uuidFrom, writeDigests } from '../records/write-id.js';
import { SERVICES_END } from '../runtime/deadline.js';
import type { Scene } from '../runtime/flow-host.js';
import { callService } from '../runtime/flow-host.js';
import type { ServiceTrace } from '../runtime/trace.js';
import { type Outcome, OutcomeUnknownError } from '../services/outcome.js';
import { endChain, handedOn, strand } from './end-chain.js';
import { changed, type Held, keep, leased } from './held.js';
import { errorText, learnOutcome } from './learn-outcome.js';
import { guardsRepeat, isJournalled, newEntry, waitOf } from './new-entry.js';

/** One go at taking a flow from a write to its next screen. A hop may be waiting for it, but it does not depend on one. */
export interface Run {
  readonly scene: Scene;
  readonly traces?: ServiceTrace[];
  /** What the waiting hop has left for services. */
  hopTimeLeftMs(): number;
  /** The screen that it comes to would still be sent. */
  isAwaited(): boolean;
}

/** An entry with an outcome that only this process knows so far. */
export interface Performed {
  readonly held: Held;
  readonly outcome?: Outcome;
}

// With less than this share of a hop's time, a service would too often be cut short for no fault of its own.
const FAIR_SHARE = 0.25;
// Enough to queue a job, after which "its result comes by SMS" is a better screen than any that waiting could bring.
const TO_QUEUE_MS = 200;
const LEASE_TRIES = 3;

/** What the hop has left, if that is a fair chance. Otherwise a whole hop's time, though the hop will not wait for it all. */
export function timeFor({ scene, hopTimeLeftMs }: Run, { service }: WaitingService): number {
  const whole = scene.setting.channel.deadlineMs * SERVICES_END;
  const left = hopTimeLeftMs();
  return left > Math.min(whole * FAIR_SHARE, service.durable ? TO_QUEUE_MS : Infinity) ? left : whole;
}

/** Runs the write of an entry that is in the journal. */
export function callWrite(
  { scene, traces, isAwaited }: Run,
  { entry, checkpoint }: Held,
  dialogue: Dialogue,
  waiting: WaitingService,
  timeLeftMs: number,
): Promise<Outcome> {
  const { runtime } = scene;
  const onLate = (outcome: Outcome): void => runtime.tasks.track(learnOutcome(runtime, entry.id, outcome));
  return callService(scene, dialogue, waiting, {
    timeLeftMs,
    idempotencyKey: checkpoint.key,
    traces,
    isAwaited,
    onLate,
  });
}

/** Gives a write's outcome to its flow. */
export function settleWrite(
  { scene }: Run,
  held: Held,
  dialogue: Dialogue,
  waiting: WaitingService,
  outcome: Outcome,
): Performed {
  // The flow steps at once, so it reads its own key even from an error object that a service throws for every caller.
  if ('error' in outcome && outcome.error instanceof OutcomeUnknownError)
    Reflect.defineProperty(outcome.error, 'idempotencyKey', { value: held.checkpoint.key, configurable: true });
  dialogue.settle(waiting, outcome);
  const state = stateOf(outcome);
  const known = isKnown({ state });
  const endedAt = known ? (held.entry.endedAt ?? scene.runtime.now()) : undefined;
  const atWrite = known ? undefined : held.checkpoint.atWrite;
  const noted = changed(held, { state, endedAt, tries: 0 }, { atWrite, outcome: undefined, went: [] });
  return { held: { ...noted, result: { error: errorText(outcome), note: held.result.note } }, outcome };
}

/** Takes a flow from a write to its next screen, and records each step first. Throws `Overtaken` if another has taken over. */
export async function followWrite(run: Run, start: Performed, dialogue: Dialogue): Promise<Landing> {
  const { runtime } = run.scene;
  let last = start;
  try {
    for (let calls = 1, waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting(), calls++) {
      if (calls === MAX_SERVICES_PER_HOP) dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      else if (runtime.now() > last.held.checkpoint.giveUpAt || lacksSecret(waiting.input))
        return await strand(run, last.held, dialogue, waiting);
      else last = await (isJournalled(waiting.service) ? nextWrite : nextRead)(run, last.held, dialogue, waiting);
    }
    return await endChain(run, last.held, dialogue);
  } catch (error) {
    const { held, outcome } = last;
    if (outcome && isKnown(held.entry)) runtime.tasks.track(learnOutcome(runtime, held.entry.id, outcome));
    throw error;
  }
}

async function nextWrite(run: Run, last: Held, dialogue: Dialogue, waiting: WaitingService): Promise<Performed> {
  const { runtime } = run.scene;
  const { entry, checkpoint } = last;
  const { turn, step, origin } = entry;
  const [digest = ''] = guardsRepeat(waiting.service) ? writeDigests(runtime.keyring, waiting) : [];
  const { setting, sessionKey, tellsBySms, first, giveUpAt, writes: count } = checkpoint;
  const chain = { turn, origin, digest, setting, sessionKey, tellsBySms, first, giveUpAt };
  const next = newEntry(runtime, dialogue, waiting, { ...chain, dialogue: entry.dialogue, step: step + 1, count });
  const { held, timeLeftMs } = await lease(run, next, waiting, handedOn(last, waiting.path, runtime.now()));
  return settleWrite(run, held, dialogue, waiting, await callWrite(run, held, dialogue, waiting, timeLeftMs));
}

async function nextRead(run: Run, last: Held, dialogue: Dialogue, waiting: WaitingService): Promise<Performed> {
  const { held, timeLeftMs } = await lease(run, changed(last, {}, { ahead: waitOf(dialogue, waiting) }), waiting);
  const { went } = held.checkpoint;
  const idempotencyKey =
    waiting.service.kind === 'write' ? uuidFrom(`${held.entry.id} ${went.length} ${waiting.path}`) : undefined;
  const { traces, isAwaited } = run;
  const outcome = await callService(run.scene, dialogue, waiting, { timeLeftMs, idempotencyKey, traces, isAwaited });
  dialogue.settle(waiting, outcome);
  return { held: 'output' in outcome ? changed(held, {}, { went: [...went, waiting.path] }) : held };
}

/** Saves an entry with a lease for the next service, and again if that save took most of the service's time. */
async function lease(
  run: Run,
  unsaved: Held,
  waiting: WaitingService,
  before?: Parameters<typeof keep>[1],
): Promise<{ held: Held; timeLeftMs: number }> {
  const { runtime } = run.scene;
  let held = unsaved;
  for (let tries = 1; ; tries++) {
    const ms = timeFor(run, waiting);
    const end = performance.now() + ms;
    const keeping = { beside: tries === 1 ? before : undefined, patienceMs: runtime.writes.followUpMs };
    held = await keep(runtime, leased(held, runtime.now(), ms), keeping);
    const timeLeftMs = end - performance.now();
    if (timeLeftMs > ms / 2 || tries === LEASE_TRIES) return { held, timeLeftMs };
  }
}
