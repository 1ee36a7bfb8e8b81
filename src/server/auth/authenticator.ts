import type { IncomingHttpHeaders } from 'node:http';

/** Who made a request to a served API. */
export interface User {
  readonly sessionId?: string;
  readonly businessUnitId?: string;
  readonly businessUnitName?: string;
  readonly tenantId?: string;
  readonly tenantName?: string;
  readonly userId?: string;
  readonly username?: string;
  readonly name?: string;
  readonly roles: readonly string[];
}

/** Tells who made a request to a served API. `basicAuth`, `jwtAuth` and `tokenAuth` each make one. */
export interface Authenticator {
  /** For the WWW-Authenticate header of a refusal. */
  readonly challenge: string;
  /** Undefined if there are no credentials of this kind, or bad ones. Rejects only when it cannot tell. */
  authenticate(headers: IncomingHttpHeaders): Promise<User | undefined>;
}
