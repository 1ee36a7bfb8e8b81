/** Names the setting rather than the URL, which may hold a password. */
export function connectionError(server: string, setting: string, error: unknown): Error {
  // A refusal on both IPv4 and IPv6 comes as an AggregateError with no message of its own.
  const cause = error instanceof AggregateError ? error.errors[0] : error;
  return new Error(`Cannot reach ${server} at ${setting}: ${cause instanceof Error ? cause.message : cause}`);
}
