import type { Provider } from '../../engine/services/container.js';
import { StillRunningError } from '../../engine/services/outcome.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import { conclude, start } from '../../engine/services/waits.js';
import type { Call } from './trail.js';

/** Stand-ins for every service, which give the outcomes of one hop in order and note anything else. */
export class Script {
  readonly providers: readonly Provider[];
  #calls: Call[] = [];
  #problem: string | undefined;
  #wait: Call | undefined;

  constructor(services: readonly ServiceDefinition[]) {
    const scripted = services.filter((service) => service !== start.service && service !== conclude.service);
    this.providers = scripted.map((service) => ({ target: service, value: () => this.#answer(service) }));
  }

  expect(calls: readonly Call[]): void {
    this.#problem = undefined;
    // A read that fails is tried again as often as it asks to be.
    this.#calls = calls.flatMap((call) =>
      Array(1 + ('error' in call.outcome && call.service.kind === 'read' ? (call.service.retries ?? 0) : 0)).fill(call),
    );
  }

  /** The wait that has just begun, whose outcome is for the replay to give when its time has come. */
  takeWait(): Call | undefined {
    const wait = this.#wait;
    this.#wait = undefined;
    return wait;
  }

  get isDone(): boolean {
    return this.#calls.length === 0;
  }

  /** Throws unless each expected call was made exactly once. */
  verify(): void {
    if (this.#problem) throw new Error(this.#problem);
    if (this.#calls[0])
      throw new Error(`The ${this.#calls[0].service.kind} "${this.#calls[0].service.name}" did not run.`);
  }

  #answer(service: ServiceDefinition): unknown {
    const call = this.#calls[0]?.service === service ? this.#calls.shift() : undefined;
    if (!call) {
      this.#problem ??= `The ${service.kind} "${service.name}" ran once more than it should.`;
      throw new Error(this.#problem);
    }
    if ('error' in call.outcome) throw call.outcome.error;
    if (!service.waits) return call.outcome.output;
    this.#wait = call;
    throw new StillRunningError('It waits.');
  }
}
