import { NoReplyError } from '../http/send.js';
import { FORM_TYPE } from '../http/write-body.js';
import { ApiCallError } from './errors.js';
import { record } from './json.js';
import type { Link, Token } from './link.js';
import { payloadOf } from './read-reply.js';
import { percentEncode } from './serialise.js';

const RENEW_EARLY_MS = 30_000;
const USUAL_LIFE_SECONDS = 300;

export const basicLogin = (user: string, password = ''): string =>
  Buffer.from(`${user}:${password}`).toString('base64');

async function requestToken(link: Link, name: string, url: string, scope: string): Promise<[string, number]> {
  const { clientId = '', clientSecret = '', clientAuth, timeoutMs, maxReplyBytes } = link.settings;
  const inBody = clientAuth === 'body';
  const login = basicLogin(percentEncode(clientId), percentEncode(clientSecret));
  const form = new URLSearchParams({
    grant_type: 'client_credentials',
    ...(scope && { scope }),
    ...(inBody && { client_id: clientId, client_secret: clientSecret }),
  });
  const headers = {
    accept: 'application/json',
    'content-type': FORM_TYPE,
    ...(!inBody && { authorization: `Basic ${login}` }),
  };
  const reply = await link.client.send({ url, method: 'POST', headers, body: `${form}`, timeoutMs, maxReplyBytes });
  const { access_token, expires_in, error } = record(
    await Promise.resolve(reply)
      .then(payloadOf)
      .catch(() => ({})),
  );
  const { status } = reply;
  if (status < 300 && typeof access_token === 'string') {
    return [access_token, (Number(expires_in) || USUAL_LIFE_SECONDS) * 1000];
  }
  // Only the standard's own codes are passed on: the rest of this reply may echo the secret.
  const code = /^(invalid|unauthorized|unsupported)_[a-z_]+$/.test(String(error)) ? ` (${error})` : '';
  throw new ApiCallError('credentials', name, `the token server answered ${status}${code} and gave no token.`, {
    status,
  });
}

/** A client-credentials token. Calls that need one at the same time share one request. */
export function accessToken(link: Link, name: string, url: string, scope: string, waitMs: number): Promise<string> {
  const key = `${url} ${scope}`;
  let token = link.tokens.get(key);
  if (!token || token.expires <= link.now()) {
    const fresh: Token = {
      expires: Infinity,
      value: requestToken(link, name, url, scope).then(
        ([value, lifeMs]) => {
          fresh.expires = link.now() + Math.max(lifeMs - RENEW_EARLY_MS, lifeMs / 2);
          return value;
        },
        (error) => {
          fresh.expires = 0;
          throw error;
        },
      ),
    };
    token = fresh;
    link.tokens.set(key, token);
  }
  const { value } = token;
  // The request outlives a caller who cannot wait, so that the next one finds the token.
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new NoReplyError('timeout', 'The token server gave no answer in time.')),
      waitMs,
    );
    value.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
