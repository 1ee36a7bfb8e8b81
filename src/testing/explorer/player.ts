import type { InspectionEvent } from 'xstate';
import { Dialogue } from '../../engine/dialogue/dialogue.js';
import { SpareTrees } from '../../engine/dialogue/spare-trees.js';
import { isPinGate } from '../../engine/flow/pin-gate.js';
import type { Program } from '../../engine/runtime/program.js';
import type { HopValue, Scope } from '../../engine/scope.js';
import { MUST_BE_SYNCHRONOUS } from '../../engine/synchronous.js';
import type { ScreenSize } from '../../engine/text/gsm.js';
import type { Coverage } from './coverage.js';
import { asyncProblem, guardedState } from './data-problems.js';
import type { Findings } from './findings.js';
import { modelLists } from './model-lists.js';
import { type Call, elapsedOf, type Trail } from './trail.js';

/** A hop that has been played up to a screen or a service. */
export interface Played {
  readonly dialogue: Dialogue;
  /** The state of its last service, or else the one that it began in. */
  readonly lastState: string;
  readonly inGate: boolean;
}

/** Plays hops on the engine's own dialogue, with the outcomes of their trails in place of services. */
export class Player {
  /** The middleware values that flows have read. */
  readonly hopValues = new Set<HopValue<unknown>>();
  readonly #spares = new SpareTrees();
  readonly #lists = modelLists();

  constructor(
    private readonly program: Program,
    private readonly size: ScreenSize,
    private readonly coverage: Coverage,
    private readonly findings: Findings,
  ) {}

  play(trail: Trail): Played {
    const { round, previous, entry, calls } = trail;
    const { program, size } = this;
    this.coverage.trail = trail;
    this.coverage.route = '';
    const { start } = round;
    const parent = program.machines.get(round.caller.serviceCode);
    const machine = start ? program.started.get(start.flow) : parent;
    const stage = {
      machine,
      size,
      input: start?.input,
      navigation: start ? { ...program.navigation, home: false as const } : program.navigation,
      languages: program.languages,
      scope: this.#scope(trail),
      inspect: this.#inspect,
      spares: this.#spares,
    };
    const state = previous
      ? JSON.parse(previous.stored)
      : start && { started: { id: '', flow: start.flow, withinMs: 0 } };
    // The offer of a question stands behind the app's own gate.
    const gate: string | undefined = previous?.offLine && parent?.config.meta?.pin;
    if (gate) state.passed = [...new Set([gate, ...(state.passed ?? [])])];
    const dialogue = new Dialogue(stage, state);
    const starting = start && !previous && dialogue.waiting();
    if (starting) dialogue.settle(starting, { output: undefined });
    if (entry !== undefined) dialogue.enter(entry);
    return calls.reduce(settled, { dialogue, lastState: previous?.state ?? machine?.id ?? '', inGate: false });
  }

  /** Goes on from `played` with the last call of `trail`. It uses `played` up. */
  goOn(played: Played, trail: Trail): Played {
    this.coverage.trail = trail;
    return trail.calls.slice(-1).reduce(settled, played);
  }

  readonly #inspect = (event: InspectionEvent): void => {
    this.coverage.inspect(event);
    // A parent's `failed` route would hide it.
    const error = event.type === '@xstate.event' && event.event.error;
    if (!(error instanceof Error && error.message.includes(MUST_BE_SYNCHRONOUS))) return;
    const { trail } = this.coverage;
    const state = guardedState(error.message) ?? trail?.previous?.state ?? '';
    this.findings.add(asyncProblem(error.message), state, trail);
  };

  #scope(trail: Trail): Scope {
    const { caller, values, now, language, start } = trail.round;
    return {
      caller,
      now: now + elapsedOf(trail) + (trail.previous?.waitedMs ?? 0),
      language,
      lists: start ? undefined : this.#lists,
      get: <T>(value: HopValue<T>): T => {
        this.hopValues.add(value);
        return values.has(value) ? (values.get(value) as T) : value.fallback;
      },
      // The same for the same entry, or no two paths would ever meet.
      seal: (text) => ({ $secret: Buffer.from(text).toString('base64') }),
      reveal: ({ $secret }) => Buffer.from($secret, 'base64').toString(),
    };
  }
}

function settled(played: Played, { outcome, waitedMs }: Call): Played {
  const { dialogue } = played;
  const waiting = dialogue.waiting();
  if (!waiting) return played;
  const inGate = dialogue.tree?.flows().some(({ snapshot }) => isPinGate(snapshot.machine)) ?? false;
  // The engine opens the dialogue afresh after a wait. Here one hop spans it.
  if (waitedMs) Object.assign(dialogue.scope, { now: dialogue.scope.now + waitedMs });
  dialogue.settle(waiting, outcome);
  return { dialogue, lastState: waiting.state, inGate };
}
