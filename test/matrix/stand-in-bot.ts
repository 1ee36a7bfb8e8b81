import { createHash } from 'node:crypto';
import { ExtendedSecp256k1Signature, Secp256k1 } from '@cosmjs/crypto';
import { decrypt, PrivateKey } from 'eciesjs';
import { httpStub } from '../support/http-stub.js';
import { matrixUser } from '../support/synapse.js';
import { addressOf, aliasPath } from './people.js';

/** The request has no public key, so the signer's is recovered from the signature. */
function isSignedBy(address, { challenge, signature }) {
  const signed = Buffer.from(challenge, 'base64');
  const claim = JSON.parse(signed);
  const digest = createHash('sha256').update(signed).digest();
  const signers = [0, 1].map((parity) => {
    const extended = ExtendedSecp256k1Signature.fromFixedLength(
      Uint8Array.of(...Buffer.from(signature, 'base64'), parity),
    );
    return addressOf(Secp256k1.compressPubkey(Secp256k1.recoverPubkey(extended, digest)));
  });
  const fits = claim.address === address && claim.service === 'matrix' && claim.type === 'create-account';
  return fits && Date.parse(claim.timestamp) > 0 && signers.includes(address);
}

/** IXO's room bot as its clients describe it, making real users and rooms. */
export async function standInBot(synapse, { preset = 'private_chat' } = {}) {
  const key = new PrivateKey();
  const fingerprint = key.publicKey.toHex().slice(-16);
  const bot = await matrixUser(synapse, `bot-${fingerprint}`);
  const routes = {
    '/public-key': () => [200, { publicKey: key.publicKey.toHex(), fingerprint }],
    async '/user/create'({ address, encryptedPassword, publicKeyFingerprint, secpResult }) {
      if (publicKeyFingerprint !== fingerprint || !isSignedBy(address, secpResult)) return [401, { success: false }];
      const password = Buffer.from(decrypt(key.secret, Buffer.from(encryptedPassword, 'hex'))).toString();
      const { userId } = await matrixUser(synapse, `did-ixo-${address}`, { password });
      return userId ? [200, { success: true, matrixUserId: userId }] : [409, { success: false }];
    },
    async '/room/source'({ did, userMatrixId }) {
      await bot.call('POST', '/createRoom', {
        room_alias_name: did.replaceAll(':', '-'),
        preset,
        invite: [userMatrixId],
        power_level_content_override: { users_default: 50 },
      });
      return [200, { roomId: (await bot.call('GET', aliasPath(did.split(':')[2]))).body.room_id }];
    },
  };
  return httpStub(async ({ url, json }, response) => {
    const [status, body] = await routes[url](json);
    response.statusCode = status;
    return body;
  });
}
