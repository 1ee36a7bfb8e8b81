import { LONGEST_TIMER_MS } from '../../engine/options.js';
import { NoReplyError } from '../http/send.js';
import { FORM_TYPE } from '../http/write-body.js';
import { ApiCallError } from './errors.js';
import { record } from './json.js';
import type { Link, Token } from './link.js';
import type { FetchToken } from './options.js';
import { payloadOf } from './read-reply.js';
import { percentEncode } from './serialise.js';

const RENEW_EARLY_MS = 30_000;
const USUAL_LIFE_SECONDS = 300;

export const basicLogin = (user: string, password = ''): string =>
  Buffer.from(`${user}:${password}`).toString('base64');

/** A client-credentials request. `headers` are the API's own, for a token server at its origin. */
export interface TokenRequest {
  readonly url: string;
  readonly scope: string;
  readonly headers: Readonly<Record<string, string>>;
}

async function ownToken({ use, settings }: Link, name: string, fetchToken: FetchToken): Promise<[string, number]> {
  const signal = AbortSignal.timeout(Math.min(settings.timeoutMs, LONGEST_TIMER_MS));
  const overrun = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  const given = await Promise.race([(async () => fetchToken({ use, signal }))(), overrun]).catch((error) => {
    // With no cause: a lost reply there must not put the API's own request in doubt.
    throw new ApiCallError('credentials', name, `the token function failed: ${error?.message}`);
  });
  const { token, expiresIn } = typeof given === 'string' ? { token: given, expiresIn: undefined } : record(given);
  if (typeof token !== 'string' || !token)
    throw new ApiCallError('credentials', name, 'the token function must give text, or { token, expiresIn }.');
  return [token, Number(expiresIn) * 1000 || Infinity];
}

async function requestToken(
  link: Link,
  name: string,
  { url, scope, headers: shared }: TokenRequest,
): Promise<[string, number]> {
  const { clientId = '', clientSecret = '', clientAuth, timeoutMs, maxReplyBytes } = link.settings;
  const inBody = clientAuth === 'body';
  const login = basicLogin(percentEncode(clientId), percentEncode(clientSecret));
  const form = new URLSearchParams({
    grant_type: 'client_credentials',
    ...(scope && { scope }),
    ...(inBody && { client_id: clientId, client_secret: clientSecret }),
  });
  const headers = {
    ...shared,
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

/** Calls that need a token at the same time share one request. */
export function accessToken(
  link: Link,
  name: string,
  source: TokenRequest | FetchToken,
  waitMs: number,
): Promise<string> {
  const isOwn = typeof source === 'function';
  const key = isOwn ? '' : `${source.url} ${source.scope}`;
  let token = link.tokens.get(key);
  if (!token || token.expires <= link.now()) {
    const fresh: Token = {
      expires: Infinity,
      value: (isOwn ? ownToken(link, name, source) : requestToken(link, name, source)).then(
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
