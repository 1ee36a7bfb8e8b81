import { LRUCache } from 'lru-cache';
import type { MatrixClient } from 'matrix-js-sdk';
import { z } from 'zod';
import type { Keyring } from '../../engine/keyring.js';
import { type Connect, DEVICE_ID, type Login } from './client.js';
import { matrixPassword } from './credentials.js';
import { hasCode, tolerating } from './failures.js';
import { usernameOf } from './naming.js';
import { VaultError } from './types.js';

export interface Session {
  readonly address: string;
  readonly userId: string;
  readonly client: MatrixClient;
}

/** Makes the user. It gives a login if the homeserver handed one out, and nothing if the name was taken. */
export type Register = (password: string) => Promise<Login | undefined>;

interface Grant {
  readonly login: Login;
  /** The key that the user's password comes from. */
  readonly keyId: string;
}

export const LOGIN: z.ZodType<Login> = z.object({ user_id: z.string().regex(/^@.+:.+/), access_token: z.string() });

const CACHED_LOGINS = 10_000;

/** Logs people in and keeps their tokens, because homeservers limit logins harder than anything else. */
export class Sessions {
  readonly #grants = new LRUCache<string, Grant>({ max: CACHED_LOGINS });
  readonly #connect: Connect;
  readonly #keys: Keyring;

  constructor(connect: Connect, keys: Keyring) {
    this.#connect = connect;
    this.#keys = keys;
  }

  /** Runs `work` as the person, and once more after a new login if the token is refused. */
  async as<T>(address: string, work: (session: Session) => Promise<T>, register?: Register): Promise<T> {
    const attempt = async (): Promise<T> => {
      const { login } = this.#grants.get(address) ?? (await this.#admit(address, register));
      return work({ address, userId: login.user_id, client: this.#connect(login) }).catch((error) => {
        if (hasCode(error, 'M_UNKNOWN_TOKEN')) this.#grants.delete(address);
        throw error;
      });
    };
    return attempt().catch((error) => (hasCode(error, 'M_UNKNOWN_TOKEN') ? attempt() : Promise.reject(error)));
  }

  /** Also revokes every other token, so that nothing obtained with the old key still works. */
  async movePassword({ address, userId, client }: Session): Promise<void> {
    const { login, keyId } = this.#grants.get(address) ?? (await this.#admit(address));
    if (keyId === this.#keys.currentId) return;
    const proof = {
      type: 'm.login.password',
      identifier: { type: 'm.id.user', user: userId },
      password: matrixPassword(this.#keys, address, keyId),
    };
    try {
      await client.setPassword(proof, matrixPassword(this.#keys, address), true);
      this.#grants.set(address, { login, keyId: this.#keys.currentId });
    } catch (error) {
      // The change may have been made all the same, by this call or another. Only a login tells.
      this.#grants.delete(address);
      if (!hasCode(error, 'M_FORBIDDEN') || (await this.#admit(address)).keyId !== this.#keys.currentId) throw error;
    }
  }

  async #admit(address: string, register?: Register): Promise<Grant> {
    const { currentId, ids } = this.#keys;
    let grant = await this.#logIn(address, ids);
    if (!grant && register) {
      const login = await register(matrixPassword(this.#keys, address));
      grant = login && { login, keyId: currentId };
    }
    // Since the first try, another call may have made the user or moved the password.
    if (!grant && (register || ids.length > 1)) grant = await this.#logIn(address, [currentId]);
    if (!grant) {
      const problem = register
        ? `The Matrix user ${usernameOf(address)} exists, and none of the server's keys gives its password.`
        : `There is no vault for ${address} that the server's keys open.`;
      throw new VaultError(`${problem} If an earlier key made it, add that key to PIN_ENCRYPTION_OLD_KEYS.`, true);
    }
    this.#grants.set(address, grant);
    return grant;
  }

  async #logIn(address: string, keyIds: readonly string[]): Promise<Grant | undefined> {
    for (const keyId of keyIds) {
      const reply = await this.#connect()
        .loginRequest({
          type: 'm.login.password',
          identifier: { type: 'm.id.user', user: usernameOf(address) },
          password: matrixPassword(this.#keys, address, keyId),
          device_id: DEVICE_ID,
        })
        .catch(tolerating('M_FORBIDDEN'));
      if (reply) return { login: LOGIN.parse(reply), keyId };
    }
    return undefined;
  }
}
