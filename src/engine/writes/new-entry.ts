import { randomInt } from 'node:crypto';
import { carriesRequest } from '../dialogue/after-write.js';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { freeze } from '../records/frozen.js';
import type { JournalEntry } from '../records/journal-entry.js';
import { withoutHistory } from '../records/next-screen.js';
import type { Deferral } from '../records/opened-entry.js';
import { type Checkpoint, JOB_LOOK_UP_AFTER_MS, ownerOf, type Wait } from '../records/opened-entry.js';
import { inputText, nextWriteId } from '../records/write-id.js';
import type { Runtime } from '../runtime/runtime.js';
import { PENDING_LIMIT_MS } from '../services/deferred-write.js';
import { jobTimeoutMs } from '../services/durable.js';
import type { ServiceDefinition } from '../services/service.js';
import { type FlowEntry, UNSAVED } from './flow-entry.js';
import { loopThrough, writesAhead } from './input-now.js';

/** Where a new write stands: in its hop, and in its dialogue. */
export interface Place
  extends Pick<JournalEntry, 'turn' | 'step' | 'dialogue' | 'origin' | 'digest' | 'question'>,
    Pick<Checkpoint, 'source' | 'sessionKey' | 'earlier' | 'isSmsPromised' | 'told' | 'loop' | 'hasWaited'>,
    Partial<Pick<Checkpoint, 'first' | 'key' | 'giveUpAt' | 'tellsBySms'>> {
  /** How many writes the dialogue has made before. */
  readonly count: number;
  /** Another release has run the flow before this one. */
  readonly isOfChangedCode?: boolean;
}

/**
 * A place for a chain that no hop has made. It is out of the way of the phone's turns, which count up from 1 and begin
 * with step 0.
 */
export function offTurn(): Pick<Place, 'turn' | 'step' | 'origin' | 'digest'> {
  return { turn: -randomInt(1, 2 ** 31), step: 1, origin: '', digest: '' };
}

/** A PIN check and a change of language leave nothing that could be lost or paid twice. */
export function isJournalled({ kind, backMayCross }: ServiceDefinition): boolean {
  return kind === 'write' && !backMayCross;
}

/** The caller is asked before this write runs again with the same input. */
export function guardsRepeat(service: ServiceDefinition): boolean {
  return service.confirmRepeat !== false && (carriesRequest(service) || service.waits === 'phones');
}

/** Handing durable work to the queue is idempotent, whatever the work is. */
export function mayRunAgain({ durableJobs }: Runtime, { idempotent, durable }: ServiceDefinition): boolean {
  return Boolean(idempotent || (durable && durableJobs));
}

export function keyOf({ service, input }: WaitingService, { scope }: Dialogue, id: string): string {
  return service.idempotencyKey?.(input, scope.caller) ?? id;
}

/** Undefined if the dialogue has no JSON form. */
export function waitOf(dialogue: Dialogue, { path }: Pick<WaitingService, 'path'>): Wait | undefined {
  const state = freeze(withoutHistory(dialogue.save()));
  return state === undefined || dialogue.fault ? undefined : { path, state };
}

/** A durable write is a deferred one whose work is a job. */
function deferralOf(
  { container, durableJobs }: Runtime,
  { service, input }: WaitingService,
  now: number,
): Deferral | undefined {
  if (service.durable && durableJobs) {
    const withinMs = PENDING_LIMIT_MS + Math.min(jobTimeoutMs(service), PENDING_LIMIT_MS * 24);
    return { until: now + withinMs, lookUpAfterMs: JOB_LOOK_UP_AFTER_MS, isJob: true };
  }
  const terms = service.deferred?.(container.use, input, now);
  return terms && { until: now + terms.withinMs, lookUpAfterMs: terms.lookUpAfterMs };
}

/** The entry for the write that a dialogue waits for. It is not saved yet. */
export function newEntry(runtime: Runtime, dialogue: Dialogue, waiting: WaitingService, place: Place): FlowEntry {
  const { turn, step, origin, digest, question, source, sessionKey, count } = place;
  const { service, input } = waiting;
  const id = nextWriteId(place);
  const key = place.key ?? keyOf(waiting, dialogue, id);
  const now = runtime.now();
  const deferral = deferralOf(runtime, waiting, now);
  const { name, limit, unicode, ascii, deadlineMs } = source.channel;
  return {
    entry: {
      id,
      revision: UNSAVED,
      phone: source.caller.phone,
      turn,
      step,
      service: service.name,
      key: String(key),
      dialogue: place.dialogue,
      origin,
      digest,
      question,
      state: 'running',
      flow: 'going',
      release: place.isOfChangedCode ? undefined : runtime.program.release,
      isLate: false,
      begunAt: now,
      tries: 0,
      started: dialogue.started?.id,
      waits: service.waits,
      sealedInput: runtime.keyring.seal(inputText(input), ownerOf(id)),
    },
    result: {},
    checkpoint: {
      source: { ...source, channel: { name, limit, unicode, ascii, deadlineMs } },
      language: dialogue.scope.language,
      sessionKey,
      first: place.first ?? id,
      writes: count + 1,
      key,
      mayRunAgain: mayRunAgain(runtime, service),
      runs: 1,
      isTransaction: service.begin && true,
      // If 3726e48 leaves a transaction unknown, this keeps it due for a worker that knows better.
      canAsk: Boolean(deferral?.isJob || service.lookUp || service.begin),
      deferral,
      toFollow: deferral && writesAhead(dialogue, 'unguarded'),
      loop: service.waits ? loopThrough(dialogue) : place.loop,
      hasWaited: place.hasWaited,
      tellsBySms: !dialogue.started?.isSilent && Boolean(place.tellsBySms || service.tellBySms || deferral),
      isSmsPromised: place.isSmsPromised,
      told: place.told,
      earlier: place.earlier,
      giveUpAt: place.giveUpAt ?? now + runtime.writes.followUpMs,
      atWrite: waitOf(dialogue, waiting),
      went: [],
    },
  };
}
