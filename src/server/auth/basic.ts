import { isUtf8 } from 'node:buffer';
import type { Authenticator, User } from './authenticator.js';
import { credentials } from './credentials.js';
import { secretMatcher } from './secret-matcher.js';

export interface BasicUser {
  readonly username: string;
  readonly password: string;
  readonly roles?: readonly string[];
}

type Verdict = User | boolean | undefined;
export type PasswordCheck = (username: string, password: string) => Verdict | Promise<Verdict>;

export interface BasicAuthOptions {
  /** A function answers with the user, or with `true` for one that has no roles. */
  readonly users: readonly BasicUser[] | PasswordCheck;
  readonly realm?: string;
}

/**
 * HTTP Basic authentication, in UTF-8.
 *
 * @example
 * basicAuth({ users: [{ username: 'ama', password, roles: ['admin'] }] });
 */
export function basicAuth({ users, realm = 'api' }: BasicAuthOptions): Authenticator {
  if (!/^[ -~]+$/.test(realm)) {
    throw new Error(`basicAuth: the realm ${JSON.stringify(realm)} cannot go in a header. Write it in plain ASCII.`);
  }
  const check = typeof users === 'function' ? users : listCheck(users);
  return {
    challenge: `Basic realm="${realm.replace(/["\\]/g, '\\$&')}", charset="UTF-8"`,
    async authenticate(headers) {
      const encoded = credentials(headers, 'basic');
      if (!encoded || !/^[A-Za-z0-9+/]+={0,2}$/.test(encoded)) return undefined;
      const bytes = Buffer.from(encoded, 'base64');
      const pair = bytes.toString();
      const colon = pair.indexOf(':');
      if (colon < 1 || !isUtf8(bytes) || /\p{Cc}/u.test(pair)) return undefined;
      const username = pair.slice(0, colon);
      const verdict = await check(username, pair.slice(colon + 1));
      if (verdict === true) return { username, roles: [] };
      return verdict && Array.isArray(verdict.roles) ? { username, ...verdict } : undefined;
    },
  };
}

function listCheck(users: readonly BasicUser[]): PasswordCheck {
  if (!Array.isArray(users) || users.length === 0) {
    throw new Error('basicAuth needs users. Write `users: [{ username, password }]`, or give a function.');
  }
  // The same accented letter has two spellings in Unicode, and keyboards differ in which they send.
  const joined = (username: string, password: string): string => `${username}:${password}`.normalize();
  const known = users.map(({ username, password, roles = [] }: BasicUser, index) => {
    if (!username || /[:\p{Cc}]/u.test(username)) {
      throw new Error(`basicAuth: give users[${index}] a username, with no colon or control character.`);
    }
    if (!password || /\p{Cc}/u.test(password)) {
      throw new Error(`basicAuth: give "${username}" a password, with no line break or other control character.`);
    }
    if (!Array.isArray(roles)) throw new Error(`basicAuth: write the roles of "${username}" as a list: ['admin'].`);
    return { matches: secretMatcher(joined(username, password)), user: { username, roles } };
  });
  // Every entry is tried, so that the time taken does not tell which names exist.
  return (username, password) => known.filter(({ matches }) => matches(joined(username, password)))[0]?.user;
}
