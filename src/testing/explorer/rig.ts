import { memoryStore } from '../../db/stores/memory-store.js';
import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import type { JournalEntry } from '../../engine/records/journal-entry.js';
import type { MemoryJournal } from '../../engine/records/memory-journal.js';
import type { SessionStore } from '../../engine/records/session-store.js';
import type { Middleware } from '../../engine/runtime/middleware.js';
import { findAnswersAgain, saveAnswers } from '../../engine/services/answer-sheets.js';
import { provide } from '../../engine/services/container.js';
import { repeatMark } from '../../integrations/remote/play-gateway.js';
import { engineLine } from '../engine-line.js';
import { Handset } from '../handset.js';
import type { Line } from '../line.js';
import { TestRuntime } from '../test-runtime.js';
import { HonestCaller } from './honest-caller.js';
import { Script } from './script.js';
import type { Survey } from './survey.js';
import type { Round, Step } from './trail.js';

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

  constructor(survey: Survey, round: Round, sessionStore?: SessionStore, entries?: Iterable<JournalEntry>) {
    const { app, settings, keys, services } = survey;
    this.script = new Script(services);
    const program = { ...survey.program, middleware: [setting(round)], inspect: undefined };
    const runtime = new TestRuntime(
      app,
      { providers: [...this.script.providers, ...KEEPS_ANSWERS], sessionStore },
      { program, settings, keys, now: round.now, entries },
    );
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
    await this.caller.play(step, () => script.isDone && handset.screen?.text === step.screen.text);
    requireScreen(handset, step);
    script.verify();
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
  fork.line.moveClock(step.elapsedMs);
  return fork;
}

export function requireScreen({ screen }: Handset, step: Step): void {
  if (screen?.text === step.screen.text && screen.end === step.screen.end) return;
  throw new Error(`Expected the ${step.screen.end ? 'closing ' : ''}screen ${JSON.stringify(step.screen.text)}.`);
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
