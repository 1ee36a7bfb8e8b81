import { type KeyObject, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { at, basic, callJson, callWithToken, type JsonReply, textAt, type Wire } from '../http/json-call.js';
import { type HttpRequest, NoReplyError, retryAfterMs, type Send } from '../http/send.js';
import { FORM_TYPE } from '../http/write-body.js';
import { SimCheckBusyError, type SimSwapCheck } from './sim-swap.js';

export interface SigningKey {
  readonly key: KeyObject;
  readonly algorithm: string;
  readonly id?: string;
}

interface Client {
  readonly tokenUrl: string;
  readonly id: string;
  readonly scope: string;
  /** A secret for Basic login, or a key for `private_key_jwt`. */
  readonly proof: string | SigningKey;
  /** Of the signed login. The token URL unless set, as CAMARA recommends. */
  readonly audience?: string;
}

export interface CamaraAccount {
  /** Up to its version, such as `https://api.example.com/sim-swap/v2`. */
  readonly url: string;
  readonly token?: string;
  readonly client?: Client;
}

const MOST_TRIES = 4;
const FIRST_WAIT_MS = 200;
// One wrong Retry-After must not stop every check for a day.
const LONGEST_WAIT_MS = 5 * 60_000;
// What the caller of a check needs in order to act on its answer.
const MARGIN_MS = 250;
// CAMARA refuses more than 300, and the two clocks may differ.
const ASSERTION_SECONDS = 120;

const isPassingFault = (status: number): boolean =>
  status === 408 || status === 429 || (status >= 500 && status !== 501);

/** By its code too, since a bare 404 is a wrong URL, and would hold for every number. */
function isOfOtherNetwork({ status, body }: JsonReply): boolean {
  const code = textAt(body, 'code');
  return (status === 422 && code === 'SERVICE_NOT_APPLICABLE') || (status === 404 && code === 'IDENTIFIER_NOT_FOUND');
}

function loginOf({ tokenUrl, id, scope, proof }: Client) {
  const isBasic = typeof proof === 'string';
  return {
    method: 'POST',
    url: tokenUrl,
    headers: { ...(isBasic && { authorization: basic(id, proof) }), 'content-type': FORM_TYPE },
    body: String(new URLSearchParams({ grant_type: 'client_credentials', scope, ...(!isBasic && { client_id: id }) })),
    isRefused: ({ status }: JsonReply) => status === 401,
  };
}

/** A login is signed as it leaves, since a server takes each assertion once. Other requests stay as they are. */
async function signed(request: HttpRequest, client: Client | undefined): Promise<HttpRequest> {
  if (request.url !== client?.tokenUrl || typeof client.proof === 'string') return request;
  const { id, proof, audience = client.tokenUrl } = client;
  const { SignJWT } = await import('jose');
  const iat = Math.floor(Date.now() / 1000);
  const claims = { iss: id, sub: id, aud: audience, jti: randomUUID(), iat, exp: iat + ASSERTION_SECONDS };
  const header = { alg: proof.algorithm, typ: 'JWT', kid: proof.id };
  const assertion = new URLSearchParams({
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT(claims).setProtectedHeader(header).sign(proof.key),
  });
  return { ...request, body: `${request.body}&${assertion}` };
}

/** CAMARA's SIM Swap API. A passing fault, of the check or of its login, is tried again while there is time. */
export function camara({ url, token, client }: CamaraAccount, wire: Wire): SimSwapCheck {
  /** The last Retry-After, which holds for every number. */
  let pause = { until: 0, cause: '' };

  async function tryOnce(body: object, signal: AbortSignal): Promise<JsonReply | SimCheckBusyError> {
    let fault: string | undefined;
    const send: Send = async (request) => {
      const reply = await wire.send(await signed(request, client)).catch((error) => {
        if (error instanceof NoReplyError && error.reason !== 'too-large') fault = error.message;
        throw error;
      });
      if (!isPassingFault(reply.status)) return reply;
      fault = `Its ${request.url === client?.tokenUrl ? 'login' : 'server'} answered with status ${reply.status}.`;
      const until = performance.now() + Math.min(retryAfterMs(reply, Date.now()) ?? 0, LONGEST_WAIT_MS);
      if (until > pause.until) pause = { until, cause: fault };
      throw new Error(fault);
    };
    const request = { method: 'POST', url: `${url.replace(/\/+$/, '')}/check`, body };
    const call = client
      ? callWithToken({ ...wire, send }, loginOf(client), request, signal)
      : callJson(send, { ...request, headers: { authorization: `Bearer ${token}` } }, signal);
    return call.catch((error) => {
      if (signal.aborted) return new SimCheckBusyError('It gave no answer in time.');
      if (fault) return new SimCheckBusyError(fault);
      throw error;
    });
  }

  async function persist(body: object, signal: AbortSignal, end: number): Promise<JsonReply> {
    let busy = new SimCheckBusyError(pause.cause || 'No time was left.');
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      // Spread, so that callers who were turned away together do not come back together.
      const backOffMs = tries && FIRST_WAIT_MS * 2 ** (tries - 1) * (0.5 + Math.random());
      const waitMs = Math.max(pause.until - performance.now(), 0) + backOffMs;
      if (performance.now() + waitMs >= end) break;
      if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => Promise.reject(busy));
      const outcome = await tryOnce(body, signal);
      if (!(outcome instanceof SimCheckBusyError)) return outcome;
      busy = outcome;
    }
    throw busy;
  }

  return async (phoneNumber, maxAge, outer, timeLeftMs = 15_000) => {
    const limitMs = timeLeftMs - Math.min(MARGIN_MS, timeLeftMs / 4);
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(), limitMs);
    const signal = AbortSignal.any([outer, limit.signal]);
    const reply = await persist({ phoneNumber, maxAge }, signal, performance.now() + limitMs).finally(() =>
      clearTimeout(timer),
    );
    const swapped = at(reply.body, 'swapped');
    if (reply.status === 200 && typeof swapped === 'boolean') return swapped;
    if (isOfOtherNetwork(reply)) return 'otherNetwork';
    const code = textAt(reply.body, 'code') ?? 'no code';
    throw new Error(`The SIM-swap check answered with status ${reply.status} (${code}).`);
  };
}
