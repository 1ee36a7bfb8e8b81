import type { Authenticator, User } from './authenticator.js';
import { credentials, HTTP_NAME } from './credentials.js';
import { secretMatcher } from './secret-matcher.js';

export interface TokenAuthOptions {
  readonly token: string;
  /** The header whose whole value is the token. Without it, the token comes as `Authorization: Bearer`. */
  readonly header?: string;
  /** Who the token's holder is. One with no roles unless set. */
  readonly user?: User;
}

/**
 * A fixed Bearer token or API key.
 *
 * @example
 * tokenAuth({ token, header: 'X-Api-Key', user: { username: 'provider', roles: [] } });
 */
export function tokenAuth({ token, header, user = { roles: [] } }: TokenAuthOptions): Authenticator {
  if (typeof token !== 'string' || !token || token !== token.trim()) {
    throw new Error('tokenAuth needs a token, with no space or line break around it: tokenAuth({ token }).');
  }
  if (header !== undefined && !HTTP_NAME.test(header)) {
    throw new Error(`tokenAuth: ${JSON.stringify(header)} is not a header's name. Write one such as "X-Api-Key".`);
  }
  const matches = secretMatcher(token);
  return {
    challenge: header ? `ApiKey header="${header}"` : 'Bearer',
    async authenticate(headers) {
      const offered = header ? headers[header.toLowerCase()] : credentials(headers, 'bearer');
      return typeof offered === 'string' && matches(offered) ? user : undefined;
    },
  };
}
