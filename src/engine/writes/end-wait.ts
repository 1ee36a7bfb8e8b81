// What a worker does with a wait that has fallen due: a timer, a question's deadline, or a count of other phones' answers.

import type { NextScreen } from '../records/next-screen.js';
import { type FlowKey, startedFlows } from '../records/started-flows.js';
import type { FlowHost } from '../runtime/flow-host.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Outcome } from '../services/outcome.js';
import type { Asks } from '../services/service.js';
import { languageChoices } from '../services/set-language.js';
import type { AskInput, Replies } from '../services/waits.js';
import { carryOn, hostFor } from './carry-on.js';
import { about, changed, type FlowEntry, saveEntry } from './flow-entry.js';
import { fitToRelease, hold } from './hold.js';
import { withLearnt } from './learn-outcome.js';
import type { FlowStatus } from './started-flow.js';
import { addFlow, askedFlows, closeWait, inputOf, statusOf, withdrawQuestions } from './started-flow.js';

const DAY_MS = 86_400_000;
const MOST_ASKS_PER_DAY = 100;
// Each asked flow makes its asker due as it ends, so this is only for what an operator has done by hand.
const LOOK_AGAIN_MS = 3_600_000;

/** False if its flow could not be carried on. The flow goes on at once, so that no backlog can use up its time. */
export async function endWait(host: FlowHost, wait: FlowEntry): Promise<boolean> {
  const { runtime } = host;
  const { waits, phone } = wait.entry;
  if (waits === 'answer') return await closeWait(runtime, wait, 'expired');
  const output = waits === 'phones' ? await countAnswers(host, wait) : undefined;
  if (waits === 'phones' && !output) return true;
  const { languages } = runtime.program;
  const chosen = languages.all.length > 1 ? await runtime.container.use(languageChoices).get(phone) : undefined;
  return Boolean(await goOnAfterWait(runtime, wait, { output }, languages.choose(chosen, wait.checkpoint.language)));
}

export function goOnAfterWait(
  runtime: Runtime,
  wait: FlowEntry,
  outcome: Outcome,
  language: string,
): Promise<NextScreen | undefined> {
  const ended = withLearnt(runtime, changed(wait, {}, { language, hold: undefined }), outcome);
  const run = { host: hostFor(runtime, ended.checkpoint), hopTimeLeftMs: () => 0, isAwaited: () => false };
  return carryOn(run, ended);
}

/** Starts the flows that are not started yet. Undefined while the outcome is open. */
async function countAnswers(host: FlowHost, ask: FlowEntry): Promise<Replies | undefined> {
  const { runtime } = host;
  const fitted = fitToRelease(host, ask);
  if ('problem' in fitted) return void (await hold(host, ask, fitted.problem));
  const asks = fitted.waiting.service.asks as Asks;
  const input = inputOf(runtime, ask.entry);
  const ids = askedFlows(ask.entry, input);
  const { until = 0 } = ask.checkpoint.deferral ?? {};
  let found = await statusOf(runtime, [...ids.values()]);
  const missing = [...ids].filter(([, id]) => !found.has(id));
  if (missing.length > 0 && runtime.now() < until) {
    await startAsked(host, ask, asks, input, new Map(missing));
    found = await statusOf(runtime, [...ids.values()]);
  }

  const replies = repliesOf(new Map([...ids].map(([phone, id]) => [phone, found.get(id)])), input.need, (output) => {
    try {
      return output !== undefined && asks.agrees(output) === true;
    } catch (err) {
      host.log.error({ ...about(ask), err }, 'the `agrees` of askPhones failed; the answer counts as a refusal');
      return false;
    }
  });
  if (replies) {
    await withdrawQuestions(
      runtime,
      [...found].flatMap(([id, status]) => (isOpen(status) ? id : [])),
    );
    return replies;
  }
  const now = runtime.now();
  if (now >= until) {
    // A question closes by itself, but a flow may not have come to one. Its end makes this entry due again.
    const late = [...found].flatMap(([id, { waitsFor }]) => (waitsFor && waitsFor !== 'answer' ? id : []));
    await withdrawQuestions(runtime, late);
  }
  const dueAt = now < until ? until : now + LOOK_AGAIN_MS;
  const waiting = changed(ask, { dueAt, heldAt: undefined, tries: 0 }, { hold: undefined });
  await saveEntry(runtime, { ...waiting, result: { ...ask.result, held: undefined } });
  return undefined;
}

const isOpen = (status: FlowStatus | undefined): boolean => status?.state === 'running' || status?.state === 'waiting';

/** No clock is read here: at the deadline each question closes by itself, and an answer that has won still counts. */
function repliesOf(
  flows: ReadonlyMap<string, FlowStatus | undefined>,
  need: number,
  agrees: (output: unknown) => boolean,
): Replies | undefined {
  const answers = [...flows].flatMap(([phone, status]) =>
    status?.state === 'finished' ? { phone, agrees: agrees(status.output), output: status.output } : [],
  );
  const agreeing = answers.filter((answer) => answer.agrees).length;
  if (agreeing >= need) return { outcome: 'agreed', answers };
  if (flows.size - (answers.length - agreeing) < need) return { outcome: 'refused', answers };
  return agreeing + [...flows.values()].filter(isOpen).length < need ? { outcome: 'unanswered', answers } : undefined;
}

async function startAsked(
  { runtime, log, source }: FlowHost,
  ask: FlowEntry,
  { flow, smsPerDay }: Asks,
  { input }: AskInput,
  ids: ReadonlyMap<string, string>,
): Promise<void> {
  const { id: write, phone: asker } = ask.entry;
  const { until = 0 } = ask.checkpoint.deferral ?? {};
  const pairOf = (phone: string): string => pairHash(runtime, asker, phone);
  const store = runtime.container.use(startedFlows);
  const counts = await store.countAsks([...ids.keys()].map(pairOf), runtime.now() - DAY_MS);
  for (const [phone, id] of ids) {
    const count = counts.get(pairOf(phone)) ?? 0;
    if (count >= MOST_ASKS_PER_DAY) {
      log.warn(about(ask), `a phone is not asked: this caller has asked it ${MOST_ASKS_PER_DAY} times in a day`);
      continue;
    }
    const key: FlowKey = { id, digest: '', askedBy: { write, pair: pairOf(phone) } };
    const started = { id, flow: flow.id, withinMs: 0, askedBy: { write, until }, isSilent: count >= smsPerDay };
    await addFlow(runtime, key, started, { phone, serviceCode: source.caller.serviceCode }, input);
  }
}

const pairHash = ({ keyring }: Runtime, asker: string, phone: string): string =>
  keyring.hash(`asks ${asker} ${phone}`, keyring.currentId);
