import { baseUrl } from './base-url.js';
import { ApiCallError } from './errors.js';
import { lowerCased, type Target, withQuery } from './format-request.js';
import { type Json, record } from './json.js';
import type { Link } from './link.js';
import { accessToken, basicLogin } from './oauth.js';
import type { FetchToken, FormattedRequest, Settings } from './options.js';
import { percentEncode } from './serialise.js';

interface Credential {
  readonly in: unknown;
  readonly name: string;
  readonly prefix?: string;
  readonly value: string | FetchToken | { readonly tokenUrl: string; readonly scope: string };
}

const SENSITIVE = /auth|key|token|secret|cookie|pass|sign/i;

const authorization = (prefix: string, value: Credential['value']): Credential[] => [
  { in: 'header', name: 'authorization', prefix, value },
];

/** What the settings offer for a scheme. Undefined if they lack it. */
function offer(settings: Settings, schemeName: string, scheme: Json, scopes: string[]): Credential[] | undefined {
  const { apiKey, token, username, password, clientId, scope = scopes.join(' ') } = settings;
  const type = String(scheme.type === 'http' ? scheme.scheme : scheme.type).toLowerCase();
  if (type === 'mutualtls') return settings.tls?.cert ? [] : undefined;
  if (type === 'basic') return username ? authorization('Basic ', basicLogin(username, password)) : undefined;
  if (type === 'apikey') {
    const value = typeof apiKey === 'string' ? apiKey : apiKey?.[schemeName];
    if (value) return [{ in: scheme.in, name: String(scheme.name), value }];
    // Swagger 2.0 has no bearer scheme, so its documents describe one as a key in this header.
    if (!/^authorization$/i.test(String(scheme.name))) return undefined;
  }
  if (token) return authorization('Bearer ', token);
  const flow = scheme.flow === 'application' ? scheme : record(record(scheme.flows).clientCredentials);
  const tokenUrl = settings.tokenUrl ?? flow.tokenUrl;
  return clientId && tokenUrl ? authorization('Bearer ', { tokenUrl: String(tokenUrl), scope }) : undefined;
}

/** Some documents declare `Authorization` as a parameter, and not as a scheme. */
function credentialsFor(target: Target, settings: Settings, request: FormattedRequest): Credential[] {
  const isLogin = ({ name, in: where }: Pick<Credential, 'name' | 'in'>): boolean =>
    where === 'header' && /^authorization$/i.test(name);
  const declared = declaredCredentials(target, settings, request);
  // A token function may call the same API, with a login of its own.
  if (request.headers.authorization) return declared.filter(({ value }) => typeof value !== 'function');
  if (declared.some(isLogin) || !target.operation.parameters.some(isLogin)) return declared;
  const login = offer(settings, '', { type: 'bearer' }, []) ?? offer(settings, '', { type: 'basic' }, []);
  return [...declared, ...(login ?? [])];
}

function declaredCredentials(
  { name, document, operation }: Target,
  settings: Settings,
  request: FormattedRequest,
): Credential[] {
  const { securitySchemes, bundled } = document;
  if ((operation.raw.security ?? bundled.security) === undefined) {
    // Where the document is silent, what the app has set is sent.
    const usual = { apiKey: { type: 'apiKey', in: 'header', name: settings.apiKeyHeader ?? 'X-API-Key' } };
    const hasKey = Object.values(securitySchemes).some(({ type }) => type === 'apiKey');
    const schemes = {
      ...securitySchemes,
      ...(!hasKey && usual),
      $bearer: { type: 'bearer' },
      $basic: { type: 'basic' },
    };
    const all = Object.entries(schemes).flatMap(([key, scheme]) => offer(settings, key, scheme, []) ?? []);
    return all.filter((one, index) => all.findIndex((other) => other.name === one.name) === index);
  }
  const alternatives = operation.security.map((needs) =>
    Object.entries(needs).map(([key, scopes]) => offer(settings, key, securitySchemes[key] ?? {}, scopes)),
  );
  const met = alternatives.find((offers) => offers.length > 0 && offers.every(Boolean));
  if (met) return met.flatMap((offers) => offers ?? []);
  const optional = alternatives.length === 0 || alternatives.some((offers) => offers.length === 0);
  const byHand = settings.onSend || new URL(request.url).username || secretsIn(request).length > 0;
  if (optional || byHand) return [];
  const wanted = operation.security.map((needs) => Object.keys(needs).join(' and ')).join(', or ');
  throw new ApiCallError('credentials', name, `no credentials are set for ${wanted}.`);
}

/** Values in a request that look like credentials, whoever put them there. */
export function secretsIn({ headers, qs, url }: FormattedRequest): string[] {
  const values = [...Object.entries(headers), ...Object.entries(qs)]
    .filter(([name]) => SENSITIVE.test(name) && !/idempoten/i.test(name))
    .map(([, value]) => String(value).replace(/^(Basic|Bearer) /i, ''));
  return [...values, new URL(url).password].filter(Boolean);
}

/** Adds the credentials that the operation asks for, and notes each in `secrets`. */
export async function authorise(
  link: Link,
  target: Target,
  request: FormattedRequest,
  secrets: string[],
  waitMs: number,
): Promise<FormattedRequest> {
  const headers = { ...request.headers };
  const query: string[] = [];
  const credentials = credentialsFor(target, link.settings, request);
  const tokenFor = (value: Exclude<Credential['value'], string>): Promise<string> => {
    if (typeof value === 'function') return accessToken(link, target.name, value, waitMs);
    const url = new URL(
      value.tokenUrl,
      baseUrl(target.document, target.operation, link.settings)?.replace(/\/*$/, '/'),
    );
    const keys = credentials.flatMap((each) =>
      each.in === 'header' && typeof each.value === 'string' ? [[each.name, each.value]] : [],
    );
    const { authorization: _, ...own } = lowerCased({ ...link.settings.headers, ...Object.fromEntries(keys) });
    const headers = url.origin === new URL(request.url).origin ? own : {};
    return accessToken(link, target.name, { url: url.href, scope: value.scope, headers }, waitMs);
  };
  for (const { in: where, name, prefix = '', value } of credentials) {
    const text = typeof value === 'string' ? value : await tokenFor(value);
    secrets.push(text);
    if (where === 'query') query.push(`${percentEncode(name)}=${percentEncode(text)}`);
    else if (where === 'cookie') headers.cookie = [headers.cookie ?? [], `${name}=${text}`].flat().join('; ');
    else headers[name.toLowerCase()] = prefix + text;
  }
  return withQuery({ ...request, headers }, query.join('&'));
}
