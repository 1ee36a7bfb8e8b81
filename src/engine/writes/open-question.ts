// A started flow that has come to a screen: its end, or a question that waits in the journal for its phone's dial.
import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState, Started } from '../dialogue/dialogue-state.js';
import { clearScreen } from '../dialogue/dialogue-state.js';
import { takesAnswer } from '../flow/screen.js';
import { type Text, textOf } from '../flow/types.js';
import { freeze, thaw } from '../records/frozen.js';
import { isWaiting } from '../records/journal-entry.js';
import type { FlowEnd, OpenedEntry, Result } from '../records/opened-entry.js';
import { ownerOf } from '../records/opened-entry.js';
import { uuidFrom } from '../records/write-id.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Runtime } from '../runtime/runtime.js';
import { withScope } from '../scope.js';
import { changed, type FlowEntry, findEntry, hasFlow, UNSAVED } from './flow-entry.js';
import { loopThrough, writesAhead } from './input-now.js';
import { neutralWord } from './late-sms.js';
import { offTurn, waitOf } from './new-entry.js';

const QUESTION = 'starhash.question';

/** What a chain's last entry says if its flow is a started one, and the question to be saved with it. */
export function ifStarted(
  host: FlowHost,
  ended: FlowEntry,
  dialogue: Dialogue,
): { result: Result; question?: FlowEntry } {
  const { started, shown, scope } = dialogue;
  const { entry, checkpoint, result } = ended;
  if (!started || entry.flow === 'stranded') return { result };
  if (takesAnswer(shown?.screen)) {
    const question = questionAfter(host, ended, dialogue, started);
    const title = question.result.text ?? '';
    const isInTime = (question.entry.dueAt ?? 0) > host.runtime.now();
    const smsText = isInTime ? scope.say('dialToAnswer', { title, code: scope.caller.serviceCode }) : undefined;
    return { result: { ...result, smsText }, question };
  }
  const neutral = scope.say(neutralWord(ended));
  const ownText = shown && !shown.screen.isFinish ? (dialogue.gist() ?? shown.view.parts.text) : undefined;
  const output = thaw(freeze(dialogue.output) ?? 'null', []) ?? undefined;
  const end: FlowEnd = shown ? { as: 'finished', output } : { as: 'failed' };
  return {
    result: {
      ...result,
      ...(shown?.screen.isFinish && { text: neutral }),
      ...(checkpoint.source.hasNoDial && {
        smsText: result.smsText ?? (ownText && result.isPrivate ? neutral : ownText),
      }),
      end: entry.flow === 'over' ? end : undefined,
    },
  };
}

function questionAfter(
  host: FlowHost,
  { entry, checkpoint }: FlowEntry,
  dialogue: Dialogue,
  started: Started,
): FlowEntry {
  const { keyring, now } = host.runtime;
  const id = uuidFrom(`${entry.id} question`);
  dialogue.waitForAnswer(id);
  const until = started.askedBy?.until ?? now() + started.withinMs;
  const { source, language, sessionKey, giveUpAt } = checkpoint;
  return {
    entry: {
      ...offTurn(),
      id,
      key: id,
      revision: UNSAVED,
      phone: entry.phone,
      dialogue: entry.dialogue,
      release: entry.release,
      started: started.id,
      service: QUESTION,
      waits: 'answer',
      state: 'pending',
      flow: 'parked',
      isLate: false,
      begunAt: now(),
      dueAt: until,
      tries: 0,
      sealedInput: keyring.seal('null', ownerOf(id)),
    },
    result: { text: titleOf(host, dialogue) },
    checkpoint: {
      ...{ source, language, sessionKey, giveUpAt, first: id, key: id, writes: 0, runs: 1, went: [] },
      ...{ mayRunAgain: false, canAsk: false, tellsBySms: false },
      deferral: { until, lookUpAfterMs: 0 },
      loop: loopThrough(dialogue),
      toFollow: writesAhead(dialogue, 'unguarded'),
      atWrite: waitOf(dialogue, { path: dialogue.save().screen ?? '' }),
    },
  };
}

export const LONGEST_TITLE = 80;

/** On one line, and not yet cut. It throws if the app's function does. */
export function writtenTitle({ tree, scope }: Dialogue): string {
  const title: Text<unknown> | undefined = tree?.snapshot.machine.config.meta?.title;
  const text = title && withScope(scope, () => textOf(title, tree?.snapshot.context, scope));
  return (text ?? '').replace(/\s+/g, ' ').trim();
}

function titleOf({ log }: FlowHost, dialogue: Dialogue): string {
  const { scope } = dialogue;
  try {
    return [...writtenTitle(dialogue)].slice(0, LONGEST_TITLE).join('') || scope.say('aRequest');
  } catch (err) {
    log.error({ err }, 'the title of a flow failed');
    return scope.say('aRequest');
  }
}

/** Undefined once it has been answered, cancelled or claimed, or its time is up. */
export async function findOpenQuestion(runtime: Runtime, id: string | undefined): Promise<FlowEntry | undefined> {
  const found = id === undefined ? undefined : await findEntry(runtime, id);
  const isOpen = hasFlow(found) && isWaiting(found.entry) && runtime.now() < (found.checkpoint.deferral?.until ?? 0);
  return isOpen ? found : undefined;
}

/** The dialogue of a question, for a dial to show afresh. Undefined if it could not be stored. */
export function stateAtQuestion({ checkpoint: { atWrite } }: FlowEntry): DialogueState | undefined {
  const stored = atWrite && thaw<DialogueState>(atWrite.state, []);
  if (!stored?.started) return undefined;
  const state = { ...stored, started: { ...stored.started, isSilent: undefined } };
  clearScreen(state);
  return { ...state, notice: stored.notice && { ...stored.notice, page: 0 } };
}

/** A question whose answer's first write is saved with it. */
export function answered(question: FlowEntry, now: number): OpenedEntry {
  const closed = changed(question, { state: 'done', flow: 'over', dueAt: undefined, endedAt: now });
  return { ...closed, checkpoint: undefined };
}
