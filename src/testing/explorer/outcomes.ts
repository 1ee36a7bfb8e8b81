import type { WaitingService } from '../../engine/dialogue/flow-tree.js';
import { transitionsOf } from '../../engine/dialogue/outline.js';
import type { Scope } from '../../engine/scope.js';
import { markNoEffect } from '../../engine/services/doubt.js';
import {
  type Outcome,
  OutcomeUnknownError,
  ServiceTimeoutError,
  StillRunningError,
} from '../../engine/services/outcome.js';
import { reported, runService } from '../../engine/services/run-service.js';
import type { Asks, ServiceDefinition } from '../../engine/services/service.js';
import type { Replies, TimerInput } from '../../engine/services/waits.js';
import type { App } from '../../server/app.js';
import { TestRuntime } from '../test-runtime.js';
import type { ExploreOptions } from './options.js';
import { refusalOf } from './rules/input-problems.js';
import type { Call } from './trail.js';

const REAL_CALL_MS = 10_000;
const ANSWER_MS = 60_000;

// Marked, or they would be unknown for a write that lists its refusals.
const FAILED = { error: markNoEffect(new Error('The service failed.')) };
const TIMED_OUT = { error: markNoEffect(new ServiceTimeoutError('The service ran out of time.')) };
const PENDING = { error: new StillRunningError('The service goes on as a job.') };
// Fixed, so that a replay keeps it and shows the model's screens.
const SAMPLE_KEY = { value: '00000000-0000-4000-8000-000000000000' };
const UNKNOWN = {
  error: Object.defineProperty(
    new OutcomeUnknownError('The write may or may not have happened.'),
    'idempotencyKey',
    SAMPLE_KEY,
  ),
};

/** What each service may answer. The walk is synchronous, so real calls are noted, and made between walks. */
export class Outcomes {
  readonly #real: ReadonlySet<unknown>;
  readonly #results = new Map<string, Outcome>();
  readonly #wanted = new Map<string, { service: ServiceDefinition; input: unknown; scope: Scope }>();
  #runtime: TestRuntime | undefined;

  constructor(
    private readonly app: App,
    private readonly options: ExploreOptions,
  ) {
    const { run = [], providers = [] } = options;
    this.#real = new Set([...run.map(({ service }) => service), ...providers.map(({ target }) => target)]);
  }

  get hasNewQuestions(): boolean {
    return this.#wanted.size > 0;
  }

  /** Successes first. A service that runs for real is asked only by the walk, since a search would ask it thousands of times. */
  of(
    { service, input, state }: WaitingService,
    scope: Scope,
    { hasTime, isProbe }: { hasTime: boolean; isProbe: boolean },
  ): Call[] {
    if (!hasTime) return [{ service, input, state, outcome: TIMED_OUT }];
    const samples = [...(this.options.samples?.[service.name] ?? []), ...(service.samples?.(input) ?? [])];
    const answers: Outcome[] = samples.map((output) => ({ output }));
    if (this.#real.has(service)) {
      const key = JSON.stringify([service.name, input, scope.caller], (_, value) =>
        typeof value === 'bigint' ? `${value}` : value,
      );
      const result = this.#results.get(key);
      if (result) answers.unshift(result);
      else if (isProbe && answers.length === 0) return [];
      else if (!isProbe) this.#wanted.set(key, { service, input, scope });
    }
    const guess =
      answers.length === 0 && !this.#real.has(service)
        ? [{ service, input, state, outcome: { output: undefined }, guessed: true }]
        : [];
    const failures = [
      FAILED,
      ...(service.errors ?? []).map((error) => reported(service, { error }, [])),
      TIMED_OUT,
      ...(service.kind === 'write' && !service.begin ? [UNKNOWN] : []),
      ...(service.durable || service.deferred ? [PENDING] : []),
    ];
    return [...guess, ...[...answers, ...failures].map((outcome) => ({ service, input, state, outcome }))];
  }

  /** A wait cannot be in doubt, and fails only for its input. `replies` are those that the asked flow allows. */
  ofWait(waiting: WaitingService, scope: Scope, replies: (asks: Asks) => readonly Replies[]): Call[] {
    const { service, input, state, node } = waiting;
    const call = (outcome: Outcome, waitedMs?: number): Call => ({ service, input, state, outcome, waitedMs });
    const refusal = refusalOf(waiting, scope);
    if (refusal) return [call({ error: markNoEffect(refusal) })];
    // Its author knows of an input that the samples lack.
    const expectsFailure = node && transitionsOf(node).some(({ description }) => description?.startsWith('failed'));
    const others = [call(PENDING), ...(expectsFailure ? [call(FAILED)] : [])];
    const { asks } = service;
    if (!asks)
      return [call({ output: undefined }, Math.max(Number((input as TimerInput).until) - scope.now, 0)), ...others];
    const all = [...replies(asks), ...((this.options.samples?.[service.name] ?? []) as Replies[])];
    const soon = Math.min(ANSWER_MS, asks.withinMs);
    const late = all.slice(0, 1).filter(({ outcome }) => outcome !== 'unanswered');
    return [
      ...all.map((output) => call({ output }, output.outcome === 'unanswered' ? asks.withinMs : soon)),
      ...late.map((output) => call({ output }, asks.withinMs)),
      ...others,
    ];
  }

  /** Makes the real calls that the last walk wanted. False if there were none. */
  async learn(): Promise<boolean> {
    if (this.#wanted.size === 0) return false;
    this.#runtime ??= new TestRuntime(this.app, this.options);
    await this.#runtime.ready();
    const { container } = this.#runtime.current;
    for (const [key, call] of this.#wanted) {
      const outcome = await runService({
        ...call,
        container,
        timeLeftMs: REAL_CALL_MS,
        idempotencyKey: crypto.randomUUID(),
      });
      this.#results.set(key, outcome);
    }
    this.#wanted.clear();
    return true;
  }

  async close(): Promise<void> {
    await this.#runtime?.close();
  }
}
