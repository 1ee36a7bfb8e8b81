import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import type { Entry } from '../../engine/journal/entry.js';
import type { MemoryJournal } from '../../engine/journal/memory-journal.js';
import type { Middleware } from '../../engine/scene/middleware.js';
import type { SessionStore } from '../../engine/session/session-store.js';
import { engineLine } from '../engine-line.js';
import { Handset } from '../handset.js';
import type { Line } from '../line.js';
import { TestRuntime } from '../test-runtime.js';
import { Script } from './script.js';
import type { Survey } from './survey.js';
import type { Round, Step } from './trail.js';

/** The real engine under the conditions of a round, with a script in place of its services. */
export class Rig {
  readonly script: Script;
  readonly line: Line;
  readonly handset: Handset;
  readonly store: SessionStore;

  readonly journal: MemoryJournal;

  constructor(survey: Survey, round: Round, sessionStore?: SessionStore, entries?: Iterable<Entry>) {
    const { app, settings, keys, services } = survey;
    this.script = new Script(services);
    const program = { ...survey.program, middleware: [setting(round)], inspect: undefined };
    const runtime = new TestRuntime(
      app,
      { providers: this.script.providers, sessionStore },
      { program, settings, keys, now: round.now, entries },
    );
    this.journal = runtime.journal;
    this.store = runtime.current.store;
    this.line = engineLine(runtime, counting(survey.gateway, round));
    this.handset = new Handset(this.line, round.caller, true);
  }
}

export function play(
  handset: Handset,
  { round, entry, pauseMs }: Step,
  moveClock: (ms: number) => void,
): Promise<void> {
  if (pauseMs) moveClock(pauseMs);
  return entry === undefined ? handset.dial(round.caller.serviceCode) : handset.send(entry);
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

/** A gateway of the same size that numbers its requests, so that every repeat can be told. */
function counting({ limit, unicode, ascii, copyMs }: Gateway, { caller }: Round): Gateway {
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
      entry: request.text('entry'),
      sequence: Number(request.text('number')),
    }),
    encode: ({ text, end }) => ({ text, end }),
    simulate: { request: (turn) => turn, reply: (reply) => ({ text: reply.text('text'), end: reply.flag('end') }) },
  });
}
