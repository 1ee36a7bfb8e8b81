import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { carriesRequest } from '../dialogue/standing.js';
import type { Entry } from '../records/entry.js';
import { freeze } from '../records/frozen.js';
import { type Checkpoint, ownerOf, type Wait } from '../records/opened-entry.js';
import { inputText, nextWriteId } from '../records/write-id.js';
import type { Runtime } from '../runtime/runtime.js';
import type { ServiceDefinition } from '../services/service.js';
import { type Held, UNSAVED } from './held.js';

/** Where a new write stands: in its hop, and in its dialogue. */
export interface Place
  extends Pick<Entry, 'turn' | 'step' | 'dialogue' | 'origin' | 'digest' | 'question'>,
    Pick<Checkpoint, 'setting' | 'sessionKey' | 'tellsBySms'>,
    Partial<Pick<Checkpoint, 'first' | 'key' | 'giveUpAt'>> {
  /** How many writes the dialogue has made before. */
  readonly count: number;
}

/** A PIN check and a change of language leave nothing that could be lost or paid twice. */
export function isJournalled({ kind, backMayCross }: ServiceDefinition): boolean {
  return kind === 'write' && !backMayCross;
}

/** The caller is asked before this write runs again with the same input. */
export function guardsRepeat(service: ServiceDefinition): boolean {
  return service.confirmRepeat !== false && carriesRequest(service);
}

/** Handing durable work to the queue is idempotent, whatever the work is. */
export function mayRunAgain({ runDurably }: Runtime, { idempotent, durable }: ServiceDefinition): boolean {
  return Boolean(idempotent || (durable && runDurably));
}

export function keyOf({ service, input }: WaitingService, { scope }: Dialogue, id: string): string {
  return service.idempotencyKey?.(input, scope.caller) ?? id;
}

/** For the journal: Back never crosses a write, and `freeze` would not find a secret in a frame. */
export function withoutHistory(state: DialogueState): DialogueState {
  return { ...state, history: undefined, values: undefined };
}

/** Undefined if the dialogue has no JSON form. */
export function waitOf(dialogue: Dialogue, { path }: WaitingService): Wait | undefined {
  const state = freeze(withoutHistory(dialogue.save()));
  return state === undefined || dialogue.fault ? undefined : { path, state };
}

/** The entry for the write that a dialogue waits for. It is not saved yet. */
export function newEntry(runtime: Runtime, dialogue: Dialogue, waiting: WaitingService, place: Place): Held {
  const { turn, step, origin, digest, question, setting, sessionKey, count } = place;
  const { service, input } = waiting;
  const id = nextWriteId(place);
  const key = place.key ?? keyOf(waiting, dialogue, id);
  const now = runtime.now();
  const isJob = Boolean(service.durable && runtime.runDurably);
  const terms = service.deferred?.(runtime.container.use);
  const { name, limit, unicode, ascii, deadlineMs } = setting.channel;
  return {
    entry: {
      id,
      revision: UNSAVED,
      phone: setting.caller.phone,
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
      isLate: false,
      begunAt: now,
      tries: 0,
      sealedInput: runtime.keyring.seal(inputText(input), ownerOf(id)),
    },
    result: {},
    checkpoint: {
      setting: { ...setting, channel: { name, limit, unicode, ascii, deadlineMs } },
      language: dialogue.scope.language,
      sessionKey,
      first: place.first ?? id,
      writes: count + 1,
      key,
      mayRunAgain: mayRunAgain(runtime, service),
      runs: 1,
      canAsk: isJob || service.lookUp !== undefined,
      isJob,
      deferral: terms && { until: now + terms.withinMs, lookUpAfterMs: terms.lookUpAfterMs },
      tellsBySms: place.tellsBySms || Boolean(service.tellBySms || terms),
      giveUpAt: place.giveUpAt ?? now + runtime.writes.followUpMs,
      atWrite: waitOf(dialogue, waiting),
      went: [],
    },
  };
}
