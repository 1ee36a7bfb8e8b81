import type { Provider } from '../../engine/services/container.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import type { Call } from './trail.js';

/** Stand-ins for every service, which give the outcomes of one hop in order and note anything else. */
export class Script {
  readonly providers: readonly Provider[];
  #calls: Call[] = [];
  #problem: string | undefined;

  constructor(services: readonly ServiceDefinition[]) {
    this.providers = services.map((service) => ({ target: service, value: () => this.#answer(service) }));
  }

  expect(calls: readonly Call[]): void {
    this.#problem = undefined;
    // A read that fails is tried again as often as it asks to be.
    this.#calls = calls.flatMap((call) =>
      Array(1 + ('error' in call.outcome && call.service.kind === 'read' ? (call.service.retries ?? 0) : 0)).fill(call),
    );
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
    return call.outcome.output;
  }
}
