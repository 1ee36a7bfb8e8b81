import type { Middleware } from '../../engine/hop/middleware.js';
import { defineGateway, type Gateway } from '../../engine/wire.js';
import { engineLine } from '../engine-line.js';
import { Handset } from '../handset.js';
import { TestRuntime } from '../test-runtime.js';
import { Script } from './script.js';
import type { Survey } from './survey.js';
import { hopsOf, type Round, type Step } from './trail.js';

/** The hop of a path at which the engine and the model parted. */
export class ReplayError extends Error {
  constructor(
    explained: Error,
    readonly step: Step,
  ) {
    super(explained.message);
  }
}

/** Plays a path on the real engine, with stand-ins that give the path's outcomes, and requires the model's screens. */
export async function replay(survey: Survey, last: Step, faultMode: boolean): Promise<void> {
  const { app, settings, services } = survey;
  const { round } = last;
  const script = new Script(services);
  const program = { ...survey.program, middleware: [setting(round)], inspect: undefined };
  const runtime = new TestRuntime(app, { providers: script.providers }, { program, settings, now: round.now });
  const line = engineLine(runtime, counting(survey.gateway, round));
  const handset = new Handset(line, round.caller, true);
  try {
    for (const step of hopsOf(last)) {
      try {
        script.expect(step.calls);
        await play(handset, step, line.moveClock);
        requireScreen(handset, step);
        if (faultMode) {
          await line.restart();
          await handset.repeat();
        }
        script.verify();
      } catch (error) {
        throw new ReplayError(handset.explain(error), step);
      }
    }
  } finally {
    await line.close();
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
function counting({ limit, unicode }: Gateway, { caller }: Round): Gateway {
  return defineGateway({
    name: 'replay',
    format: 'json',
    limit,
    unicode,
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
