import { memoryStore } from '../../db/stores/memory-store.js';
import type { DialogueState } from '../../engine/dialogue/dialogue-state.js';
import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import type { JournalEntry } from '../../engine/records/journal-entry.js';
import type { MemoryJournal } from '../../engine/records/memory-journal.js';
import type { SessionStore } from '../../engine/records/session-store.js';
import { startedFlows } from '../../engine/records/started-flows.js';
import type { Middleware } from '../../engine/runtime/middleware.js';
import { findAnswersAgain, saveAnswers } from '../../engine/services/answer-sheets.js';
import { provide } from '../../engine/services/container.js';
import { repeatMark } from '../../integrations/remote/play-gateway.js';
import { engineLine } from '../engine-line.js';
import { Handset } from '../handset.js';
import type { Line } from '../line.js';
import { TestRuntime } from '../test-runtime.js';
import { HonestCaller } from './honest-caller.js';
import { endWaitWith, replayedFlows, startFlow } from './replay-waits.js';
import { Script } from './script.js';
import type { Survey } from './survey.js';
import { type Call, hopsOf, printed, type Round, type Step } from './trail.js';

// The script says what a survey finds, so nothing reads what it saves.
const KEEPS_ANSWERS = [
  provide(saveAnswers, ({ sheet }) => sheet.revision + 1),
  provide(findAnswersAgain, () => undefined),
];

/** The real engine under the conditions of a round, with a script in place of its services. */
export class Rig {
  readonly script: Script;
  readonly line: Line;
  readonly handset: Handset;
  readonly caller: HonestCaller;
  readonly store: SessionStore;
  readonly journal: MemoryJournal;
  readonly #runtime: TestRuntime;

  constructor(
    private readonly survey: Survey,
    round: Round,
    sessionStore?: SessionStore,
    entries?: Iterable<JournalEntry>,
  ) {
    const { app, settings, keys, services } = survey;
    this.script = new Script(services);
    const program = { ...survey.program, middleware: [setting(round)], inspect: undefined };
    const runtime = new TestRuntime(
      app,
      {
        providers: [
          ...this.script.providers,
          ...KEEPS_ANSWERS,
          provide(
            startedFlows,
            replayedFlows(() => this.journal),
          ),
        ],
        sessionStore,
      },
      { program, settings, keys, now: round.now, entries },
    );
    this.#runtime = runtime;
    this.journal = runtime.journal;
    this.store = runtime.current.store;
    this.line = engineLine(runtime, standIn(survey.gateway, round));
    this.handset = new Handset(this.line, round.caller, true);
    this.caller = new HonestCaller(this.handset, this.line, program, round.language);
  }

  /** Plays one hop of a path, and requires its screen and its calls. */
  async play(step: Step): Promise<void> {
    const { script, handset } = this;
    script.expect(step.calls);
    const start = step.previous ? undefined : step.round.start;
    if (start) await startFlow(this.#runtime.current, step.round, start);
    else await this.caller.play(step, () => script.isDone && handset.screen?.text === step.screen.text);
    const wait = start ? { outcome: { output: undefined } } : script.takeWait();
    if (wait) await this.#playWaits(step, wait);
    else requireScreen(handset, step);
    script.verify();
  }

  /** Gives these PINs, as a dial that goes back to something must. `steps` have the entries that were right. */
  async prove(checks: Iterable<string>, steps: readonly Step[]): Promise<void> {
    const { script, line, caller } = this;
    for (const check of checks) {
      if (line.state() !== 'pin.ask') throw new Error('After a redial, the PIN should be asked for again.');
      const proof = steps.findLast(({ calls: [call] }) => call && call.service.name === check && isRight(call.outcome));
      script.expect(proof?.calls.slice(0, 1) ?? []);
      await caller.send(proof?.entry ?? '', () => script.isDone);
      script.verify();
    }
  }

  /** Each wait outlasts a restart, and a question after them is taken up by a dial. */
  async #playWaits(step: Step, first: Pick<Call, 'outcome' | 'waitedMs'>): Promise<void> {
    const { round, offLine } = step;
    const expected: DialogueState = JSON.parse(step.stored);
    let state: DialogueState = {};
    for (let wait: typeof first | undefined = first; wait; wait = this.script.takeWait()) {
      await this.line.restart(wait.waitedMs);
      ({ state } = await endWaitWith(this.#runtime.current, this.journal, wait.outcome, round.language));
    }
    if (state.closing !== expected.closing || (state.closing === undefined && state.screen !== expected.screen))
      throw new Error(
        `After its wait, expected ${printed(expected.closing ?? step.state)}, not ${printed(state.closing ?? state.screen)}.`,
      );
    if (!offLine?.isQuestion || expected.confided) return;
    this.script.verify();
    if (this.journal.messages.at(-1)?.text !== offLine.sms)
      throw new Error(`Expected the SMS ${printed(offLine.sms)}.`);

    const { program, steps } = this.survey;
    const gates: string[] = [program.machines.get(round.caller.serviceCode)?.config.meta?.pin ?? []].flat();
    await this.handset.dial(round.caller.serviceCode);
    await this.prove(gates, steps);
    await this.handset.send('1');
    await this.prove(expected.passed?.filter((check) => !gates.includes(check)) ?? [], hopsOf(step));
    requireScreen(this.handset, step);
  }
}

/** A second engine on a copy of this one's stores. */
export async function forkOf(survey: Survey, { store, journal }: Rig, step: Step): Promise<Rig> {
  const copy = memoryStore();
  for (const key of (await store.list({ limit: 100 })).keys) {
    const session = await store.load(key);
    if (session) await copy.save(key, { ...session, openMs: 0, ttlMs: 3_600_000 }, undefined);
  }
  const fork = new Rig(survey, step.round, copy, journal.entries.values());
  fork.line.moveClock(step.elapsedMs + step.waitedMs);
  return fork;
}

export function requireScreen({ screen }: Handset, step: Step): void {
  if (screen?.text === step.screen.text && screen.end === step.screen.end) return;
  throw new Error(`Expected the ${step.screen.end ? 'closing ' : ''}screen ${JSON.stringify(step.screen.text)}.`);
}

function isRight(outcome: object): boolean {
  return 'output' in outcome && (outcome.output as { status?: string } | undefined)?.status === 'right';
}

function setting({ values }: Round): Middleware {
  return (hop, next) => {
    for (const [value, sample] of values) hop.set(value, sample);
    return next();
  };
}

/** A gateway of the same size that marks repeats in the same way, and that can carry any caller. */
function standIn(gateway: Gateway, { caller }: Round): Gateway {
  const { limit, unicode, ascii, copyMs } = gateway;
  const mark = repeatMark(gateway);
  return defineGateway({
    name: 'replay',
    format: 'json',
    limit,
    unicode,
    ascii,
    copyMs,
    deadlineMs: 60_000,
    decode: (request) => ({
      ...caller,
      phase: request.oneOf('phase', { start: 'start', entry: 'entry', hangup: 'hangup', timeout: 'timeout' }),
      sessionId: request.text('sessionId'),
      ...(mark === 'text' ? { text: request.text('text') } : { entry: request.text('entry') }),
      sequence: mark === 'sequence' ? Number(request.text('number')) : undefined,
      requestId: mark === 'requestId' ? request.text('requestId') : undefined,
    }),
    encode: ({ text, end }) => ({ text, end }),
    simulate: { request: (turn) => turn, reply: (reply) => ({ text: reply.text('text'), end: reply.flag('end') }) },
  });
}
