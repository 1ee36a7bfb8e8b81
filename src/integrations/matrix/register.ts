import { createHmac } from 'node:crypto';
import { type AuthDict, type MatrixClient, MatrixError, Method } from 'matrix-js-sdk';
import { z } from 'zod';
import { DEVICE_ID, type Login, under } from './client.js';
import { hasCode } from './failures.js';
import { LOGIN } from './sessions.js';
import { VaultError } from './types.js';

export interface NewUser {
  readonly username: string;
  readonly password: string;
}

const TOKEN_STAGE = 'm.login.registration_token';
const KNOWN_STAGES = [TOKEN_STAGE, 'm.login.dummy'];
const CHALLENGE = z.object({
  session: z.string(),
  flows: z.array(z.object({ stages: z.array(z.string()) })),
  completed: z.array(z.string()).default([]),
});

/** Ordinary registration, answering each stage that the homeserver asks for. */
export async function registerWithToken(client: MatrixClient, user: NewUser, token: string): Promise<Login> {
  const request = { ...user, device_id: DEVICE_ID };
  const tried = new Set<string>();
  for (let auth: AuthDict | undefined; ; ) {
    try {
      return LOGIN.parse(await client.registerRequest({ ...request, auth }));
    } catch (error) {
      if (!(error instanceof MatrixError) || error.httpStatus !== 401) throw error;
      const { session, flows, completed } = CHALLENGE.parse(error.data);
      const flow = flows.find(({ stages }) => stages.every((stage) => KNOWN_STAGES.includes(stage)));
      const type = flow?.stages.find((stage) => !completed.includes(stage));
      if (!type) throw new VaultError('The homeserver asks for more than a token to register a user.', true);
      if (tried.has(type))
        throw new VaultError(
          'The homeserver refused MATRIX_REGISTRATION_TOKEN: it is wrong, expired or used up.',
          true,
        );
      tried.add(type);
      auth = { type, session, ...(type === TOKEN_STAGE && { token }) };
    }
  }
}

/** Synapse's own route, which works while registration is closed. The secret itself is never sent. */
export async function registerWithSecret(client: MatrixClient, user: NewUser, secret: string): Promise<Login> {
  const call = (method: Method, body?: object): Promise<unknown> =>
    client.http.request(method, '/register', undefined, body, under('/_synapse/admin/v1'));
  const { nonce } = z.object({ nonce: z.string() }).parse(await call(Method.Get));
  const mac = createHmac('sha1', secret).update(`${nonce}\0${user.username}\0${user.password}\0notadmin`).digest('hex');
  try {
    return LOGIN.parse(await call(Method.Post, { ...user, nonce, mac, admin: false, device_id: DEVICE_ID }));
  } catch (error) {
    if (!hasCode(error, 'M_UNKNOWN', 'M_FORBIDDEN')) throw error;
    if (error.httpStatus === 403) throw new VaultError('The homeserver refused MATRIX_SHARED_SECRET.', true);
    // Synapse keeps nonces in memory, so a restart between the two requests loses this one.
    if (/nonce/.test(error.data.error ?? '')) throw new VaultError('The homeserver forgot its nonce.', false);
    throw error;
  }
}
