// Starts a flow with no dial, says how it stands, and cancels it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { AnyActorLogic, AnyStateMachine, InputFrom } from 'xstate';
import type { Started } from '../dialogue/dialogue-state.js';
import { aLongTime } from '../flow/waiting.js';
import type { Channel } from '../gateway/exchange.js';
import { E164 } from '../gateway/names.js';
import { aFlag, checkOptions, required } from '../options.js';
import { isSettled, isWaiting, type JournalEntry, leaseLeft } from '../records/journal-entry.js';
import type { FlowEnd, OpenedEntry } from '../records/opened-entry.js';
import { mayRead, openEntry, ownerOf, sealEntry } from '../records/opened-entry.js';
import { newRevision, Overtaken } from '../records/session.js';
import { type FlowKey, startedFlows } from '../records/started-flows.js';
import { uuidFrom } from '../records/write-id.js';
import { FlowHost } from '../runtime/flow-host.js';
import type { Program } from '../runtime/program.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Caller } from '../scope.js';
import { messageOf } from '../services/causes.js';
import { type Dependency, dependency } from '../services/dependency.js';
import { serviceOf } from '../services/service.js';
import { refuseInTransaction } from '../services/transaction.js';
import { type AskInput, checkFlowInput, phonesToAsk, start as startService } from '../services/waits.js';
import { markStorageFailure, outsideWrites, throwStorageFailure } from '../services/write-scope.js';
import { changed, retryDelay, saveEntry } from './flow-entry.js';
import { isJournalled, newEntry, offTurn } from './new-entry.js';

/** How `use(flows).start` starts a flow. */
export type StartOptions<Input> = {
  readonly phone: string;
  /** The flow starts once for this key, for ever. */
  readonly key: string;
  /** It sends no SMS: not its last screen, nor word of its question. */
  readonly silent?: boolean;
  /** How long each question waits for a dial. 7 days unless set. */
  readonly withinMs?: number;
  /** The code whose dial offers its questions. The app's first unless set. */
  readonly serviceCode?: string;
  /** A Kysely transaction. The flow then starts exactly if that commits. */
  readonly transaction?: object;
} & (undefined extends Input ? { readonly input?: Input } : { readonly input: Input });

/** How a started flow stands. `forgotten`: it was started, and its entries have since been removed or erased. */
export interface FlowStatus {
  readonly state: 'running' | 'waiting' | FlowEnd['as'] | 'forgotten';
  /** While it is `waiting`: for what, and until when, in milliseconds since 1970. */
  readonly waitsFor?: JournalEntry['waits'];
  readonly until?: number;
  /** What it gave to `finish`. */
  readonly output?: unknown;
  /** Its end was `private` or behind a secret, so no operator may read the output. */
  readonly isPrivate?: true;
}

/** When `use(flows).cancel` leaves a flow alone. */
export interface CancelOptions {
  /** A write of the flow, or its name. Once that has begun, and unless it has failed, the flow is not cancelled. */
  readonly before?: AnyActorLogic | string;
}

export interface Flows {
  /** False if this key has started it before. The same key with another flow, phone or input is an error. */
  start<Logic extends AnyStateMachine>(flow: Logic, options: StartOptions<InputFrom<Logic>>): Promise<boolean>;
  /** Undefined if no flow has this key. */
  find(key: string): Promise<FlowStatus | undefined>;
  /** Ends a flow that waits. False if it has ended, or stays at a write, which nothing cuts off. */
  cancel(key: string, options?: CancelOptions): Promise<boolean>;
}

/**
 * Starts flows with no dial. List each in the app's `flows`.
 *
 * @example
 * await use(flows).start(dividend, { phone, key: `dividend 2027 ${member}`, input: { sum }, transaction });
 */
export const flows: Dependency<Flows> = dependency('flows');

/** What was given to `start` or `cancel` is wrong. */
export class StartError extends Error {
  override readonly name: string = 'StartError';

  constructor(
    message: string,
    readonly isKeyTaken = false,
  ) {
    super(message);
  }
}

const WEEK_MS = 7 * 86_400_000;
const LONGEST_KEY = 1000;
// No gateway waits, but a service has a time all the same. A question is paged afresh for the gateway that shows it.
const NO_DIAL: Channel = { name: 'none', limit: 160, unicode: true, deadlineMs: 20_000 };
// Long enough for a worker to take a flow from one wait to the next.
const CANCEL_PATIENCE_MS = 5000;

const aKey = required({
  write: `a text of 1 to ${LONGEST_KEY} characters, such as 'loan 42'`,
  takes: (key) => typeof key === 'string' && key.length > 0 && key.length <= LONGEST_KEY,
});

export function flowsOf(runtime: Runtime): Flows {
  const { program, container } = runtime;
  const idOf = async (key: string): Promise<string> => {
    checkOptions('flows', { key }, { key: aKey });
    return uuidFrom((await container.use(startedFlows).hasher())(`flow ${key}`));
  };
  return {
    async start(flow, options) {
      const what = `start("${flow?.id}")`;
      try {
        checkStart(program, flow, options, what);
      } catch (error) {
        // As for an SMS to no number: a write that has committed before it is not one that did nothing.
        throw markStorageFailure(new StartError(messageOf(error)));
      }
      const { phone, key, input, transaction, withinMs = WEEK_MS, serviceCode = program.defaultCode } = options;
      const hash = await container.use(startedFlows).hasher(transaction).catch(throwStorageFailure);
      const started = { id: uuidFrom(hash(`flow ${key}`)), flow: flow.id, withinMs, isSilent: options.silent };
      const digest = hash(`order ${flow.id} ${phone} ${inOrder(input)}`);
      const found = await addFlow(
        runtime,
        { id: started.id, digest },
        started,
        { phone, serviceCode },
        input,
        transaction,
      );
      if (found === undefined || found === digest) return found === undefined;
      throw new StartError(`${what}: this key has started a flow with another id, phone or input.`, true);
    },

    async find(key) {
      const id = await idOf(key);
      return (await statusOf(runtime, [id])).get(id);
    },

    async cancel(key, { before } = {}) {
      refuseInTransaction('cancel a flow');
      const name = typeof before === 'string' ? before : serviceOf(before)?.name;
      const writes = program.services.filter(isJournalled);
      if (before !== undefined && !writes.some((each) => each.name === name)) {
        const names = writes.flatMap((each) => (each.waits || each.concludes ? [] : each.name)).join(', ') || 'none';
        throw new StartError(
          `cancel(): \`before\` must be a write that the app's flows call (${names}), and not "${name}".`,
        );
      }
      const isTooLate = ({ service, state }: JournalEntry): boolean => service === name && state !== 'failed';
      const cancelling = async (): Promise<boolean> =>
        cancelFlow(runtime, await idOf(key), (entries) => !entries.some(isTooLate));
      return outsideWrites(cancelling).catch(throwStorageFailure);
    },
  };
}

function checkStart(program: Program, flow: AnyStateMachine, options: StartOptions<unknown>, what: string): void {
  if (!program.started.has(flow?.id)) throw new Error(`${what}: list this flow in the app's \`flows\`.`);
  checkOptions(what, options, {
    key: aKey,
    silent: aFlag,
    withinMs: aLongTime,
    serviceCode: { write: "one of the app's codes", takes: (code) => program.machines.has(String(code)) },
  });
  if (!E164.test(options.phone))
    throw new Error(`${what}: phone must be an international number, such as +233241234567.`);
  checkFlowInput(options.input, what);
}

/** JSON that does not depend on the order of keys. */
function inOrder(input: unknown): string {
  const sorted = (_: string, value: unknown): unknown =>
    Object(value) === value && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(Object(value)).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return JSON.stringify(input ?? null, sorted);
}

/** Puts a flow in the journal, due at once. Resolves with the digest that its key had, if it had one. */
export async function addFlow(
  runtime: Runtime,
  key: FlowKey,
  started: Started,
  caller: Caller,
  input: unknown,
  transaction?: unknown,
): Promise<string | undefined> {
  const what = `start("${started.flow}")`;
  const source = { caller, channel: NO_DIAL, sessionId: undefined, first: false, hasNoDial: true };
  const host = new FlowHost(runtime, source, runtime.log, undefined);
  const dialogue = host.open(host.machineOf({ started }), { started }, input);
  const waiting = dialogue.waiting();
  const place = { ...offTurn(), dialogue: started.id, count: 0, source, sessionKey: '' };
  const first = waiting?.service === startService.service ? newEntry(runtime, dialogue, waiting, place) : undefined;
  if (!first?.checkpoint.atWrite)
    throw new StartError(`${what}: ${dialogue.fault?.message ?? 'its context must be plain data.'}`);
  const due = changed(first, { state: 'pending', flow: 'parked', dueAt: runtime.now() });
  const entry = sealEntry(runtime.keyring, due, newRevision());
  const found = await runtime.container.use(startedFlows).add(key, entry, transaction).catch(throwStorageFailure);
  outsideWrites(() => runtime.wakeWorker?.());
  return found;
}

/** Of those flows that were ever started. */
export async function statusOf(runtime: Runtime, ids: readonly string[]): Promise<Map<string, FlowStatus>> {
  const found = await runtime.container.use(startedFlows).entriesOf(ids);
  return new Map([...found].map(([id, entries]) => [id, statusFrom(runtime, entries)]));
}

function statusFrom({ keyring }: Runtime, entries: readonly JournalEntry[]): FlowStatus {
  const waiting = entries.find(isWaiting);
  if (waiting && waiting.service !== startService.service.name)
    return {
      state: 'waiting',
      waitsFor: waiting.waits,
      until: openEntry(keyring, waiting).checkpoint?.deferral?.until,
    };
  for (const entry of entries.toReversed()) {
    const { result } = openEntry(keyring, { ...entry, sealedFlow: undefined });
    const { end } = result;
    if (end) return { state: end.as, output: end.output, isPrivate: result.isPrivate || !mayRead(result) || undefined };
  }
  if (entries.length === 0) return { state: 'forgotten' };
  // An operator has closed it.
  return { state: entries.every(isSettled) ? 'failed' : 'running' };
}

/** `mayCancel` judges by the flow's entries. A wait that has changed since they were read is not ended. */
export async function cancelFlow(
  runtime: Runtime,
  id: string,
  mayCancel: (entries: readonly JournalEntry[]) => boolean,
  patienceMs = CANCEL_PATIENCE_MS,
): Promise<boolean> {
  const end = performance.now() + patienceMs;
  for (let tries = 0; ; tries++) {
    const entries = (await runtime.container.use(startedFlows).entriesOf([id])).get(id) ?? [];
    if (!mayCancel(entries)) return false;
    const waiting = entries.find(isWaiting);
    if (waiting && (await closeWait(runtime, openEntry(runtime.keyring, waiting), 'cancelled'))) return true;
    const isMoving = waiting || entries.some((entry) => leaseLeft(entry, runtime.now()) > 0);
    if (!isMoving || (!waiting && performance.now() > end)) return false;
    await sleep(retryDelay(tries));
  }
}

/** The ids of the flows that a write asks of each phone. */
export function askedFlows({ id, phone }: JournalEntry, input: AskInput): Map<string, string> {
  return new Map(phonesToAsk(input, phone).map((asked) => [asked, uuidFrom(`${id} ${asked}`)]));
}

/** Withdraws what has not been answered. A flow whose answer has won is left to go on. */
export async function withdrawQuestions(runtime: Runtime, ids: Iterable<string>): Promise<void> {
  // Before its first question it may wait for a time, or for yet other phones.
  const isUnanswered = (entries: readonly JournalEntry[]): boolean => {
    const questions = entries.filter(({ waits }) => waits === 'answer');
    return questions.length === 0 || questions.some(isWaiting);
  };
  for (const id of ids) await cancelFlow(runtime, id, isUnanswered, 0);
}

export async function withdrawAskedBy(runtime: Runtime, entry: JournalEntry): Promise<void> {
  if (entry.waits === 'phones') await withdrawQuestions(runtime, askedFlows(entry, inputOf(runtime, entry)).values());
}

/** Ends a flow at the entry in which it waits. False if something else got there first. */
export async function closeWait(
  runtime: Runtime,
  wait: OpenedEntry,
  as: 'cancelled' | 'expired',
  { isSilent = false } = {},
): Promise<boolean> {
  const { entry } = wait;
  const over = { state: 'failed', flow: 'over', dueAt: undefined, heldAt: undefined, endedAt: runtime.now() } as const;
  const closed = { ...changed(wait, over, { atWrite: undefined }), result: { end: { as } } };
  try {
    await saveEntry(runtime, closed, { isOnScreen: isSilent });
  } catch (error) {
    if (error instanceof Overtaken) return false;
    throw error;
  }
  await withdrawAskedBy(runtime, entry);
  runtime.wakeWorker?.();
  return true;
}

export function inputOf({ keyring }: Runtime, { id, sealedInput }: JournalEntry): AskInput {
  return JSON.parse(keyring.open(sealedInput, ownerOf(id)));
}
