import type { Dependency, Use } from './dependency.js';
import type { Service, ServiceDefinition } from './service.js';
import { outsideWrites } from './write-scope.js';

/** A dependency's value or a service's stand-in, as `provide` makes it for a list of `providers`. */
export interface Provider {
  readonly target: Dependency<unknown> | ServiceDefinition;
  readonly value: unknown;
}

/**
 * Gives an app a dependency's value, or a stand-in for a service.
 *
 * @example
 * testPhone(app, { providers: [provide(balance, () => 120)] });
 */
export function provide<T>(dependency: Dependency<T>, value: NoInfer<T>): Provider;
export function provide<Input, Output, Call>(
  service: Service<Input, Output, Call>,
  run: NoInfer<(input: Input, call: Call) => Promise<Output> | Output>,
): Provider;
export function provide(target: Dependency<unknown> | { service: ServiceDefinition }, value: unknown): Provider {
  return { target: 'service' in target ? target.service : target, value };
}

/** The dependencies and service stand-ins of one running app. Of two providers, the later wins. */
export class Container {
  readonly #values = new Map<object, unknown>();
  readonly #creating = new Set<Dependency<unknown>>();
  readonly #created: Dependency<unknown>[] = [];

  constructor(providers: readonly Provider[]) {
    for (const { target, value } of providers) this.#values.set(target, value);
  }

  readonly use: Use = <T>(dependency: Dependency<T>): T => {
    if (!this.#values.has(dependency)) this.#create(dependency);
    return this.#values.get(dependency) as T;
  };

  has(target: Provider['target']): boolean {
    return this.#values.has(target);
  }

  set<T>(dependency: Dependency<T>, value: T): void {
    this.#values.set(dependency, value);
  }

  implementation(service: ServiceDefinition): ServiceDefinition['run'] {
    return (this.#values.get(service) as ServiceDefinition['run'] | undefined) ?? service.run;
  }

  /** Closes what this container made, newest first. */
  async close(): Promise<void> {
    for (const dependency of this.#created.splice(0).reverse()) await dependency.close?.(this.#values.get(dependency));
  }

  #create(dependency: Dependency<unknown>): void {
    const { name } = dependency;
    if (!dependency.create) {
      throw new Error(`Nothing provides the dependency "${name}". Add provide(${name}, value) to the providers.`);
    }
    if (this.#creating.has(dependency)) {
      throw new Error(
        `Dependencies form a loop: ${[...this.#creating, dependency].map((link) => link.name).join(' > ')}.`,
      );
    }
    this.#creating.add(dependency);
    try {
      // Whatever it starts belongs to the app, and not to the write that happened to use it first.
      this.#values.set(
        dependency,
        outsideWrites(() => dependency.create?.(this.use)),
      );
      this.#created.push(dependency);
    } finally {
      this.#creating.delete(dependency);
    }
  }
}
