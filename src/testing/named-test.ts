/** A test for any runner: `test(name, run)`. */
export interface NamedTest {
  readonly name: string;
  /** A test that does not apply calls the `skip` of its runner's context, as Vitest and node:test give one. */
  run(...context: unknown[]): Promise<void>;
}
