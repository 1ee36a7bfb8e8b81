import { createHash } from 'node:crypto';
import { Secp256k1 } from '@cosmjs/crypto';
import { z } from 'zod';
import { jsonOf, type Transport } from './transport.js';
import { VaultError, type VaultOwner } from './types.js';

export interface RoomBot {
  /** Does nothing if the user exists. */
  createUser(owner: VaultOwner, password: string): Promise<undefined>;
  /** The id of the person's room, to which the bot has invited them. */
  sourceRoom(address: string, userId: string): Promise<string>;
}

const PUBLIC_KEY = z.object({ publicKey: z.string(), fingerprint: z.string() });
const CREATED = z.object({ success: z.literal(true) });
const ROOM = z.object({ roomId: z.string().startsWith('!') });

async function proveOwnership({ address, privateKey }: VaultOwner): Promise<{ challenge: string; signature: string }> {
  const challenge = Buffer.from(
    JSON.stringify({ timestamp: new Date().toISOString(), address, service: 'matrix', type: 'create-account' }),
  );
  const signature = await Secp256k1.createSignature(createHash('sha256').update(challenge).digest(), privateKey);
  return {
    challenge: challenge.toString('base64'),
    signature: Buffer.concat([signature.r(32), signature.s(32)]).toString('base64'),
  };
}

/** IXO's room bot. Its refusals are undocumented, and one may only mean that the DID is too new, so none is permanent. */
export function roomBot(botUrl: string, transport: Transport): RoomBot {
  async function call<T>(path: string, schema: z.ZodType<T>, body?: object, ifTaken?: T): Promise<T> {
    const reply = await transport({
      url: botUrl.replace(/\/+$/, '') + path,
      method: body ? 'POST' : 'GET',
      headers: { 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    });
    if (reply.status === 409 && ifTaken) return ifTaken;
    const answer = reply.status < 300 ? schema.safeParse(jsonOf(reply)).data : undefined;
    if (answer) return answer;
    throw new VaultError(`The room bot answered ${path} with status ${reply.status} and no result.`, false);
  }

  return {
    async createUser(owner, password) {
      const { encrypt } = await import('eciesjs');
      const { publicKey, fingerprint } = await call('/public-key', PUBLIC_KEY);
      const request = {
        address: owner.address,
        encryptedPassword: Buffer.from(encrypt(publicKey, Buffer.from(password))).toString('hex'),
        publicKeyFingerprint: fingerprint,
        secpResult: await proveOwnership(owner),
      };
      await call('/user/create', CREATED, request, { success: true });
    },
    async sourceRoom(address, userId) {
      return (await call('/room/source', ROOM, { did: `did:ixo:${address}`, userMatrixId: userId })).roomId;
    },
  };
}
