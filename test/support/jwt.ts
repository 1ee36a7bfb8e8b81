import { createHmac, generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { httpStub } from './http-stub.js';

// Tokens are made with node:crypto alone, so that they are independent of the library that checks them.
const KINDS = {
  RS256: ['rsa', { modulusLength: 2048 }, 'sha256'],
  ES256: ['ec', { namedCurve: 'P-256' }, 'sha256'],
  EdDSA: ['ed25519', {}, null],
};

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

export const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** A token lasts an hour unless its claims say otherwise. */
function token(header, claims, signature) {
  const signed = `${encode({ typ: 'JWT', ...header })}.${encode({ exp: inSeconds(3600), ...claims })}`;
  return `${signed}.${signature(Buffer.from(signed)).toString('base64url')}`;
}

export const unsignedToken = (claims, header) => token({ alg: 'none', ...header }, claims, () => Buffer.alloc(0));

export const hmacToken = (secret, claims, header) =>
  token({ alg: 'HS256', ...header }, claims, (data) => createHmac('sha256', secret).update(data).digest());

/** A new key pair: `sign(claims, header)` makes a token, and `pem` and `jwk` are the public key. */
export function signer(alg = 'ES256') {
  const [type, options, hash] = KINDS[alg];
  const { publicKey, privateKey } = generateKeyPairSync(type, options);
  const kid = randomUUID();
  return {
    kid,
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    jwk: { ...publicKey.export({ format: 'jwk' }), kid, alg, use: 'sig' },
    sign: (claims, header) =>
      token({ alg, kid, ...header }, claims, (data) =>
        sign(hash, data, { key: privateKey, dsaEncoding: 'ieee-p1363' }),
      ),
  };
}

/** A JWKS on loopback, for the length of a test. Set its `signers` to rotate keys, and `down` for an outage. */
export async function jwksServer(...signers) {
  const jwks = { signers, down: false };
  const { url, requests } = await httpStub((_, response) =>
    jwks.down ? response.writeHead(503).end() : { keys: jwks.signers.map(({ jwk }) => jwk) },
  );
  return Object.assign(jwks, { url: `${url}/certs`, requests });
}
