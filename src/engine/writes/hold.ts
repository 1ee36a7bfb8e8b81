// A flow that waits may meet another release than the one that began it. It goes on only where it stopped, or is held.

import type { AnyActorLogic, AnyStateNode } from 'xstate';
import { carriesRequest } from '../dialogue/after-write.js';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { servicesUnder } from '../dialogue/outline.js';
import { invokedBy, stateNodes } from '../dialogue/prepare-machine.js';
import type { Misfit } from '../dialogue/restore.js';
import { calls, isMisfit, migrateSnapshot, waitedFor } from '../dialogue/restore.js';
import { screenOf, takesAnswer } from '../flow/screen.js';
import { thaw } from '../records/frozen.js';
import type { JournalEntry } from '../records/journal-entry.js';
import type { Checkpoint } from '../records/opened-entry.js';
import { ownerOf } from '../records/opened-entry.js';
import { startedFlows } from '../records/started-flows.js';
import { inputText } from '../records/write-id.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Runtime } from '../runtime/runtime.js';
import { isMachine } from '../xstate-internals.js';
import type { FlowEntry } from './flow-entry.js';
import { changed, giveUp, saveEntry } from './flow-entry.js';
import type { StateCall } from './input-now.js';
import { callOf, callsAhead, wouldGive, writesAhead } from './input-now.js';
import { isJournalled } from './new-entry.js';

const LONGEST_WAIT_MS = 30_000;
// No dialogue lasts longer.
const DIALOGUE_MS = 3_600_000;

/** Why this release cannot take a waiting flow, in words for its author. */
export interface Problem {
  readonly flow: string;
  readonly state: string;
  readonly service: string;
  readonly why: string;
  /** The `migrate` or other change that would let it go on. */
  readonly fix: string;
  /** An operator may have it carried on all the same. */
  readonly mayBeVouchedFor?: boolean;
}

type Unfit = { readonly problem: Problem };

type Reopened = { readonly dialogue: Dialogue; readonly waiting: WaitingService } | Unfit;

const ROLL_BACK = 'Let these flows end first, or keep the release that began them.';
const KEEP_ORDER = 'Keep the old order of writes in states of their own, and have migrate name them.';

export function hasCodeChanged({ program }: Runtime, { release }: Pick<JournalEntry, 'release'>): boolean {
  return release !== program.release;
}

/** The dialogue of a checkpoint, running in a state that calls the service which it waited for. */
export function reopen(host: FlowHost, write: FlowEntry, secrets: readonly string[]): Reopened {
  const restored = restore(host, write, secrets);
  if ('problem' in restored) return restored;
  const waiting = restored.dialogue.waiting();
  return waiting ? { ...restored, waiting } : restored.failure;
}

function restore(
  host: FlowHost,
  { entry, checkpoint }: FlowEntry,
  secrets: readonly string[],
): { readonly dialogue: Dialogue; readonly failure: Unfit } | Unfit {
  const { ahead, atWrite, source } = checkpoint;
  const wait = ahead ?? atWrite;
  const state = wait && thaw<DialogueState>(wait.state, secrets);
  const machine = state && host.machineOf(state);
  const known = ahead || entry.waits === 'answer' ? undefined : entry.service;
  const [service = entry.service] = state?.flow ? waitedFor(state.flow, known) : [];
  const problem = (why: string, fix = ROLL_BACK): Unfit => ({
    problem: { flow: machine?.id ?? state?.started?.flow ?? '', state: wait?.path ?? '', service, why, fix },
  });
  if (!state?.flow) return problem('Its context could not be stored.', 'Keep only JSON in a context.');
  if (!machine && state.started) return problem("The flow is no longer in the app's `flows`, nor asked of any phone.");
  if (!machine) return problem(`The code ${source.caller.serviceCode} is no longer served.`);
  const flow = migrateSnapshot(machine, state.flow, known);
  if (isMisfit(flow)) return { problem: problemOf(flow, service, entry.waits === 'answer') };
  const dialogue = host.open(machine, { ...state, flow });
  const failure = problem('It now needs a PIN that its caller was not asked for, or fails to start.');
  return dialogue.restarted ? failure : { dialogue, failure };
}

function problemOf({ why, flow, state, version, ranFlow }: Misfit, service: string, isQuestion: boolean): Problem {
  const named = { flow: flow.id, state, service };
  if (why === 'laterVersion')
    return { ...named, why: `It is of version ${version}, which is later than this.`, fix: ROLL_BACK };
  if (why === 'earlierVersion') {
    const fix = `migrate: ({ state, context }) => ({ state, context }), with the context as this version needs it`;
    return { ...named, why: `It is of version ${version}, and no migrate takes it.`, fix };
  }
  const isHeir = (logic: AnyActorLogic): boolean => isMachine(logic) === ranFlow && calls(logic, service);
  const mayAsk = (node: AnyStateNode): boolean =>
    ranFlow ? invokedBy(node).some(isMachine) : takesAnswer(screenOf(node));
  const heirs = stateNodes(flow.root).flatMap((node) =>
    (isQuestion ? mayAsk(node) : invokedBy(node).some(isHeir)) ? `'${node.path.join('.')}'` : [],
  );
  // Of several, the wrong one would deliver another order.
  const migrate = `migrate: ({ state }) => ({ state: state === '${state}' ? ${heirs.length === 1 ? heirs[0] : 'NAME'} : state })`;
  const fixes = [
    `No state of "${flow.id}" makes that call as it was made. Keep one that does until these flows have ended.`,
    migrate,
    `${migrate}, where NAME is whichever of ${heirs.join(', ')} has taken its place`,
  ];
  const fix = fixes[Math.min(heirs.length, 2)] ?? '';
  return { ...named, why: why === 'stateIsGone' ? 'The state is gone.' : 'The state no longer makes that call.', fix };
}

function problemAt(
  { node, service }: Pick<StateCall, 'service'> & Partial<StateCall>,
  why: string,
  fix: string,
): Problem {
  return { flow: node?.machine.id ?? '', state: node?.path.join('.') ?? '', service: service.name, why, fix };
}

/** The same as `reopen`, unless the code has changed and the state would now ask its service for something else. */
export function fitToRelease(host: FlowHost, write: FlowEntry): Reopened {
  const { entry, checkpoint } = write;
  const reopened = reopen(host, write, []);
  if ('problem' in reopened || !hasCodeChanged(host.runtime, entry) || checkpoint.isVouchedFor) return reopened;
  const { dialogue, waiting } = reopened;
  const call = callOf(dialogue, waiting);
  const skipped = writeLeftBehind(write, dialogue);
  if (skipped)
    return { problem: { ...problemAt(call ?? waiting, leftBehind(skipped), KEEP_ORDER), mayBeVouchedFor: true } };
  // A timer's time was set when it began, and no route depends on it.
  if (!call || waiting.service.waits === 'time') return reopened;
  if (wouldGive(call, dialogue.scope, inputText(waiting.input), entry.begunAt) !== false) return reopened;
  const fix =
    'Keep a state that gives the old input, and have migrate name it; or have migrate give a context that does.';
  return { problem: { ...problemAt(call, 'The state would now give another input.', fix), mayBeVouchedFor: true } };
}

/** The same for a question, which calls nothing. */
export function fitQuestion(host: FlowHost, question: FlowEntry): { readonly dialogue: Dialogue } | Unfit {
  const restored = restore(host, question, []);
  if ('problem' in restored || !hasCodeChanged(host.runtime, question.entry)) return restored;
  const skipped = writeLeftBehind(question, restored.dialogue);
  return skipped ? { problem: { ...restored.failure.problem, why: leftBehind(skipped), fix: KEEP_ORDER } } : restored;
}

const leftBehind = (name: string): string => `The write "${name}" was to follow, and is now made elsewhere.`;

/** One that has moved to before the wait would never be made. One that the release has dropped is not missed. */
function writeLeftBehind({ checkpoint }: FlowEntry, dialogue: Dialogue): string | undefined {
  if (checkpoint.ahead || !checkpoint.toFollow?.length) return undefined;
  const ahead = writesAhead(dialogue, 'any');
  const running = servicesUnder(
    dialogue.tree
      ?.flows()
      .slice(0, 1)
      .map(({ snapshot }) => snapshot.machine) ?? [],
  );
  return checkpoint.toFollow.find((name) => !ahead.includes(name) && running.some((service) => service.name === name));
}

export interface MadeWrite {
  readonly release?: string;
  readonly service: string;
  readonly input: string;
  readonly at: number;
}

/** The writes of this entry's dialogue that did something, or may have. Undefined if this release has made them all. */
export async function madeBeforeChange(
  runtime: Runtime,
  { entry, checkpoint }: FlowEntry,
): Promise<MadeWrite[] | undefined> {
  const isChanged = hasCodeChanged(runtime, entry);
  // A deploy may also have come between two hops.
  if (!isChanged && (entry.started || checkpoint.writes <= entry.step + 1)) return undefined;
  const made = await writesMadeBy(runtime, entry);
  const once = made.filter(({ service }) => !checkpoint.loop?.includes(service));
  return isChanged || made.some((each) => hasCodeChanged(runtime, each)) ? once : undefined;
}

async function writesMadeBy(runtime: Runtime, entry: JournalEntry): Promise<MadeWrite[]> {
  return (await entriesUpTo(runtime, entry)).flatMap(({ id, state, service, sealedInput, begunAt, release, waits }) =>
    state === 'failed' || (waits && waits !== 'phones')
      ? []
      : { release, service, input: runtime.keyring.open(sealedInput, ownerOf(id)), at: begunAt },
  );
}

/** A worker may have taken the flow further since this entry was read. */
async function entriesUpTo({ journal, container }: Runtime, entry: JournalEntry): Promise<JournalEntry[]> {
  if (entry.started) {
    const all = (await container.use(startedFlows).entriesOf([entry.started])).get(entry.started) ?? [];
    return all.filter(({ turn, step, begunAt }) =>
      turn === entry.turn ? step <= entry.step : begunAt <= entry.begunAt,
    );
  }
  const recent = await journal.recent(entry.phone, entry.begunAt - DIALOGUE_MS);
  const earlierHops = recent.filter(({ dialogue, turn }) => dialogue === entry.dialogue && turn < entry.turn);
  const chains = await Promise.all([entry, ...earlierHops].map(({ id }) => journal.chain(id)));
  return chains.flat().filter(({ turn, step }) => turn < entry.turn || step <= entry.step);
}

/** Whether a wait lies between two writes, as between a deposit and its pay-out. It may if that cannot be told. */
export async function isBetweenWrites(host: FlowHost, wait: FlowEntry): Promise<boolean> {
  const { services } = host.runtime.program;
  const isMinor = ({ service }: MadeWrite): boolean =>
    services.some((each) => each.name === service && !carriesRequest(each));
  if ((await writesMadeBy(host.runtime, wait.entry)).every(isMinor)) return false;
  const restored = restore(host, wait, []);
  return 'problem' in restored || writesAhead(restored.dialogue, 'any').length > 0;
}

export function isMadeAlready(
  { program }: Runtime,
  made: readonly MadeWrite[],
  dialogue: Dialogue,
  waiting: WaitingService,
): boolean {
  const call = callOf(dialogue, waiting);
  // A plain promise is named after its state, which the release may have renamed.
  const isSameService = (name: string): boolean =>
    name === waiting.service.name ||
    (waiting.service.isAssumed === true && !program.services.some((each) => each.name === name));
  return made.some(
    ({ service, input, at }) =>
      isSameService(service) &&
      (input === inputText(waiting.input) || (call && wouldGive(call, dialogue.scope, input, at))),
  );
}

const repeatAt = (call: Parameters<typeof problemAt>[0]): Problem =>
  problemAt(call, 'It would make this write again.', KEEP_ORDER);

/** What would stop this release from taking a waiting flow, now or when its outcome comes. */
export async function foresee(host: FlowHost, write: FlowEntry): Promise<Problem | undefined> {
  const fitted = write.entry.waits === 'answer' ? fitQuestion(host, write) : fitToRelease(host, write);
  if ('problem' in fitted) return fitted.problem;
  const { dialogue } = fitted;
  const ahead = callsAhead(dialogue).filter(({ service }) => isJournalled(service));
  const made = (ahead.length > 0 && (await madeBeforeChange(host.runtime, write))) || [];
  const again = ahead.find((call) =>
    made.some(({ service, input, at }) => service === call.service.name && wouldGive(call, dialogue.scope, input, at)),
  );
  return again && repeatAt(again);
}

export class FlowIsHeld extends Error {
  override readonly name = 'FlowIsHeld';
}

export async function holdBefore(host: FlowHost, write: FlowEntry, waiting: WaitingService): Promise<FlowIsHeld> {
  await hold(host, write, repeatAt(waiting));
  return new FlowIsHeld();
}

/** A hold does not use up the time in which a flow goes on by itself. But a hop's first write is not begun again that late. */
export function afterHold({ now, writes }: Runtime, { entry, checkpoint }: FlowEntry): Partial<Checkpoint> {
  const isStale = entry.state === 'running' && entry.step === 0 && now() > entry.begunAt + writes.followUpMs;
  if (isStale && checkpoint.isTransaction) return {};
  return { giveUpAt: now() + writes.followUpMs, mayRunAgain: checkpoint.mayRunAgain && !isStale };
}

export function isHeldTooLong({ now, writes }: Runtime, { entry: { heldAt = Infinity } }: FlowEntry): boolean {
  return now() - heldAt >= writes.holdMs;
}

/** Leaves a flow for a release that can take it, and once the hold has lasted too long, for an operator. */
export async function hold(host: FlowHost, write: FlowEntry, problem: Problem): Promise<void> {
  const { runtime, log } = host;
  const { entry, checkpoint, result } = write;
  const now = runtime.now();
  const { since = now } = checkpoint.hold ?? {};
  const { flow, state, service, why, fix, mayBeVouchedFor } = problem;
  const explained = { ...write, result: { ...result, held: `${flow}.${state} (${service}): ${why}` } };
  const noted = changed(
    explained,
    {},
    { hold: { since, isLong: now - since >= runtime.writes.followUpMs, mayBeVouchedFor } },
  );
  if (now - since >= runtime.writes.holdMs) return await giveUp(host, noted);
  const dueAt = now + Math.min(Math.max(now - since, 1000), LONGEST_WAIT_MS);
  // 3726e48 knows no hold. It gives up on a flow that is past its time and has had its tries.
  await saveEntry(runtime, changed(noted, { heldAt: since, dueAt, tries: 0 }, afterHold(runtime, write)));
  if (!checkpoint.hold)
    log.warn({ write: entry.id, flow, state, service, why, fix }, 'a flow is held: this release cannot take it');
}
