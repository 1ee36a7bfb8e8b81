import {
  aFlag,
  aFunction,
  aLimit,
  aNumber,
  checkOptions,
  harmless,
  orNull,
  type Rule,
  type Rules,
  required,
  wholeNumber,
} from '../../engine/options.js';
import type { Caller } from '../../engine/scope.js';
import type { Use } from '../../engine/services/dependency.js';
import type { ServiceCall, WriteOptions } from '../../engine/services/service.js';
import { aRetryCount, serviceRules } from '../../engine/services/service.js';

import type { XmlAttributes } from '../http/xml.js';

export interface ApiInput {
  /** Path, query, header and cookie parameters. Where two share a name, write `'query.id'`. */
  readonly params?: Readonly<Record<string, unknown>>;
  readonly body?: unknown;
  /** In place of `body`, where the document leaves it out. It is sent unchecked, as JSON unless `contentType` is set. */
  readonly undocumentedBody?: unknown;
}

export type HeaderValues = Readonly<Record<string, string | string[] | undefined>>;

/** An API's reply, which is the output of an operation. */
export interface ApiResult<Payload = unknown> {
  readonly payload: Payload;
  readonly headers: HeaderValues;
  readonly status: number;
  /** Of an XML reply that has any, by each element's path in `payload`: `attributes?.Result?.status`. */
  readonly attributes?: XmlAttributes;
  /** What was sent in the idempotency header, if the operation has `returnKey`. */
  readonly idempotencyKey?: string;
}

/** What a `token` function is given. */
export interface TokenCall {
  readonly use: Use;
  /** Aborted after the connection's `timeoutMs`. */
  readonly signal: AbortSignal;
}

/** `expiresIn` is in seconds. Without it, a token is kept until it is refused. */
export type FetchToken = (call: TokenCall) => Promise<string | { readonly token: string; readonly expiresIn?: number }>;

/** A request as it will be sent, which `onSend` may change. */
export interface FormattedRequest {
  /** With its query. */
  readonly url: string;
  readonly method: string;
  readonly headers: Readonly<Record<string, string>>;
  /** The query again, decoded. */
  readonly qs: Readonly<Record<string, string | string[] | undefined>>;
  readonly body?: string | Uint8Array;
}

/** What a service or a job is given. A job's `id` serves as the idempotency key. */
export type ApiCall = Pick<ServiceCall, 'use'> &
  Partial<ServiceCall> & { readonly idempotencyKey?: string; readonly id?: string };

/** Which call `onSend` or `onReceive` is running for. */
export interface HookContext {
  /** Such as `bank.getBalance`. */
  readonly operation: string;
  readonly call: ApiCall;
}

export interface TlsOptions {
  /** Each is PEM text or the path of a file. */
  readonly cert?: string | Buffer;
  readonly key?: string | Buffer;
  readonly ca?: string | Buffer;
  readonly passphrase?: string;
}

export interface ApiOptions {
  /** Replaces the document's server, base path included. A function is asked once, when the app starts. */
  readonly url?: string | ((use: Use) => string);
  /** Which of the document's servers to use. The first unless set. */
  readonly server?: number;
  readonly serverVariables?: Readonly<Record<string, string>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** For each try. The hop's deadline may leave less. */
  readonly timeoutMs?: number;
  readonly retries?: number;
  readonly maxReplyBytes?: number;
  /** Opens after `failures` in a row, and lets one call through after `resetMs`. */
  readonly breaker?: { readonly failures?: number; readonly resetMs?: number };
  /** `false` sends none. */
  readonly idempotencyHeader?: string | false;
  /** One key, or one for each security scheme by its name. */
  readonly apiKey?: string | Readonly<Record<string, string>>;
  /** For an API whose document does not say. */
  readonly apiKeyHeader?: string;
  /** A function is called again when its token has expired, or after a 401. */
  readonly token?: string | FetchToken;
  readonly username?: string;
  readonly password?: string;
  readonly clientId?: string;
  readonly clientSecret?: string;
  readonly tokenUrl?: string;
  /** Separated by spaces. Those that the operation names unless set. */
  readonly scope?: string;
  /** Where the client's id and secret go in a token request. `basic` unless set. */
  readonly clientAuth?: 'basic' | 'body';
  readonly tls?: TlsOptions;
  /** Leaves each payload as a Buffer. */
  readonly raw?: boolean;
  readonly validateReplies?: boolean;
  readonly logLevel?: string;
  /** Runs before each try, with credentials in place. It may return another request, such as a signed one. */
  onSend?(
    request: FormattedRequest,
    context: HookContext,
  ): FormattedRequest | undefined | Promise<FormattedRequest | undefined>;
  /** Runs on each reply, before its status is judged. It may return another result. */
  onReceive?(result: ApiResult, context: HookContext): ApiResult | undefined | Promise<ApiResult | undefined>;
}

export interface OperationOptions<Input = ApiInput | undefined, Output = ApiResult>
  extends WriteOptions<Input, Output> {
  /** Makes a second service of the same operation, with options of its own. */
  readonly name?: string;
  /** For a POST that only looks something up, or a GET that changes something. */
  readonly kind?: 'read' | 'write';
  readonly retries?: number;
  /** Which of the operation's media types to send. JSON unless set, if it is offered. */
  readonly contentType?: string;
  /** Puts the key that a write sent in its result. */
  readonly returnKey?: boolean;
  /** For reads. Each caller has entries of their own, unless `key` says what they share. */
  readonly cache?: { readonly ttlMs: number; key?(input: Input, caller: Caller | undefined): string };
}

const DEFAULTS = { timeoutMs: 10_000, retries: 2, maxReplyBytes: 1024 * 1024 };

const NUMBERS = { timeoutMs: wholeNumber(1), retries: wholeNumber(0), maxReplyBytes: wholeNumber(1) };

/** It is added to the clock's time. Digits would be joined to that, and never run out; what is no number is over at once. */
const aPeriod: Rule = {
  ...aNumber('milliseconds from 0, such as 10000', (ms) => ms >= 0),
  bears: (value) => !(typeof value === 'string' && Number(value) >= 0),
};

const OF_API: Rules = {
  ...NUMBERS,
  server: harmless(wholeNumber(0)),
  // A breaker opens at once on a limit below 1, and never on one that is no number.
  'breaker.failures': { ...aLimit(1), bears: (value) => !(Number(value) <= 0) },
  'breaker.resetMs': aPeriod,
  raw: aFlag,
  validateReplies: aFlag,
  onSend: orNull(aFunction('(request) => signed(request)')),
  onReceive: orNull(aFunction('(result) => verified(result)')),
};

export function checkApiOptions(name: string, options: ApiOptions): void {
  checkOptions(`The API "${name}"`, options, OF_API);
}

export function checkOperationOptions(name: string, kind: 'read' | 'write', options: OperationOptions): void {
  const own = { retries: aRetryCount, returnKey: aFlag, 'cache.ttlMs': required(aPeriod) };
  checkOptions(`The operation "${name}"`, options, { ...serviceRules(kind, options), ...own });
}

/** The options once `url` is known. */
type Resolved = Omit<ApiOptions, 'url'> & { readonly url?: string };

export type Settings = Resolved & typeof DEFAULTS;

const TEXTS = 'url apiKey token username password clientId clientSecret tokenUrl scope idempotencyHeader'.split(' ');

const variableFor = (option: string): string =>
  option.replace(/(?<=[a-z\d])(?=[A-Z])|[^a-zA-Z\d]+/g, '_').toUpperCase();

/** The options, overridden by the connection's environment. */
export function settingsOf(
  name: string,
  options: Resolved,
  environment: Readonly<Record<string, string>>,
  schemes: readonly string[],
): Settings {
  const given = (keys: readonly string[], prefix = ''): [string, string][] =>
    keys.flatMap((key) => {
      const value = environment[prefix + variableFor(key)];
      return value ? [[key, value]] : [];
    });
  const refuse = (key: string, wanted: string): never => {
    const variable = `API_${name.toUpperCase().replace(/\W/g, '_')}_${variableFor(key)}`;
    throw new Error(`The option ${key} of "${name}" (${variable}) must be ${wanted}.`);
  };
  const settings: Settings = {
    ...DEFAULTS,
    ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
    ...Object.fromEntries(given(TEXTS)),
    ...Object.fromEntries(given(Object.keys(DEFAULTS)).map(([key, value]) => [key, Number(value)])),
    ...(environment.IDEMPOTENCY_HEADER === 'false' && { idempotencyHeader: false }),
    tls: { ...options.tls, ...Object.fromEntries(given(['cert', 'key', 'ca', 'passphrase'], 'TLS_')) },
  };
  for (const [key, { takes, write }] of Object.entries(NUMBERS))
    if (!takes(settings[key as keyof typeof NUMBERS])) refuse(key, `${write}, not "${environment[variableFor(key)]}"`);
  if (settings.url !== undefined && !isHttpUrl(settings.url)) refuse('url', 'an http or https URL');
  const { apiKey } = settings;
  const keys = given(schemes, 'API_KEY_');
  if (keys.length === 0) return settings;
  const others = typeof apiKey === 'string' ? Object.fromEntries(schemes.map((scheme) => [scheme, apiKey])) : apiKey;
  return { ...settings, apiKey: { ...others, ...Object.fromEntries(keys) } };
}

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\/[^{}]+$/i.test(text) && URL.canParse(text);
}
