/** Gives the app's value of a dependency, and makes it on first use: `use(database)`. */
export type Use = <T>(dependency: Dependency<T>) => T;

/** Something that services need, such as an API client. Each app makes its own, on first use. */
export interface Dependency<T> {
  readonly kind: 'dependency';
  readonly name: string;
  create?(use: Use): T;
  close?(value: T): unknown;
}

/**
 * Declares a dependency. Without `create`, the app must `provide` it.
 *
 * @example
 * const wallet = dependency('wallet', (use) => new Wallet(use(database)));
 */
export function dependency<T>(
  name: string,
  create?: (use: Use) => T,
  options: { close?(value: T): unknown } = {},
): Dependency<T> {
  return { kind: 'dependency', name, create, close: options.close };
}
