import { parse as parseQuery } from 'node:querystring';
import { baseUrl } from './base-url.js';
import type { ApiDocument, Operation, Parameter } from './document.js';
import { ApiCallError, suggestion } from './errors.js';
import { formatBody, preferredType } from './format-body.js';
import { list, mapLeaves, record } from './json.js';
import type { ApiInput, FormattedRequest, Settings } from './options.js';
import { inline, joinPairs, pairs, percentEncode, verbatim } from './serialise.js';
import { validatorFor } from './validate.js';

/** One operation of one connection. */
export interface Target {
  /** Such as `bank.getBalance`. */
  readonly name: string;
  readonly document: ApiDocument;
  readonly operation: Operation;
  /** With no document to say otherwise, any parameter that is not in the path goes in the query. */
  readonly open?: boolean;
}

interface Extras {
  readonly contentType?: string;
  readonly idempotencyKey?: string;
}

/** The client fills these itself, whatever the document asks for. */
const OWN_HEADERS = /^(accept|authorization|content-type)$/i;
const FRAMING_HEADERS = /^(content-length|transfer-encoding|connection|host)$/i;
const HEADER_TEXT = /^[\t\x20-\x7e\xa0-\xff]*$/;
/** Also inside a value, since some proxies decode `%2F` before they resolve a path. */
const DOT_SEGMENT = /(^|[/\\])\.{1,2}([/\\;]|$)/;

export const lowerCased = (headers: Readonly<Record<string, string>> = {}): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));

export function withQuery(request: Omit<FormattedRequest, 'qs'>, query: string): FormattedRequest {
  const url = query ? `${request.url}${request.url.includes('?') ? '&' : '?'}${query}` : request.url;
  return { ...request, url, qs: { ...parseQuery(new URL(url).search.slice(1)) } };
}

function undeclared(key: string): Parameter {
  const [, where = 'query', name = key] = /^(header|query|cookie)\.(.+)/.exec(key) ?? [];
  const style = where === 'header' ? 'simple' : 'form';
  return { name, in: where as Parameter['in'], required: false, schema: {}, style, explode: true };
}

/** Each parameter that has a value, with it. What is wrong goes in `problems`. */
function filled(
  { document, operation, open }: Target,
  params: Readonly<Record<string, unknown>>,
  headers: Readonly<Record<string, string>>,
  problems: string[],
): [Parameter, unknown][] {
  const given = new Map(Object.entries(params).filter(([, value]) => value !== undefined && value !== null));
  const known = operation.parameters.flatMap((parameter) => [parameter.name, `${parameter.in}.${parameter.name}`]);
  const others = [...given.keys()].filter((key) => !known.includes(key));
  if (!open) problems.push(...others.map((key) => `params.${key}: is not a parameter.${suggestion(key, known)}`));
  const isSupplied = ({ name, in: where }: Parameter): boolean =>
    (where === 'header' && (OWN_HEADERS.test(name) || name.toLowerCase() in headers)) ||
    Object.values(document.securitySchemes).some((scheme) => scheme.name === name && scheme.in === where);

  return [...operation.parameters, ...(open ? others.map(undeclared) : [])].flatMap((parameter) => {
    const { name, in: where, required, schema } = parameter;
    if (where === 'header' && FRAMING_HEADERS.test(name)) return [];
    const needed = required && !isSupplied(parameter);
    const value = given.get(`${where}.${name}`) ?? given.get(name) ?? (needed ? schema.default : undefined);
    if (value === undefined) {
      if (needed) problems.push(`params.${name}: is required`);
      return [];
    }
    // On the wire all are text, so "7" is as good as 7. What is sent is the value as given.
    const check = validatorFor(document)(schema, { direction: 'request', coerce: !parameter.contentType });
    if (!open) problems.push(...check(value, `params.${name}`).problems);
    return [[parameter, value]];
  });
}

/** Swagger 2.0 may require a media type header even where there is no body, or no reply, to take it from. */
function requiredTypes({ document, operation }: Target): Record<string, string> {
  const offered = (key: string): unknown => list(operation.raw[key] ?? document.bundled[key])[0];
  const required = operation.parameters.filter(
    ({ name, in: where, required }) => required && where === 'header' && /^(accept|content-type)$/i.test(name),
  );
  return Object.fromEntries(
    required.map(({ name, schema }) => {
      const type = schema.default ?? offered(/^accept$/i.test(name) ? 'produces' : 'consumes');
      return [name.toLowerCase(), String(type ?? 'application/json')];
    }),
  );
}

/** Compiles the checks that the operation's first call would otherwise wait for. */
export function prepareChecks({ document, operation }: Target): void {
  const validator = validatorFor(document);
  for (const { schema, contentType } of operation.parameters)
    validator(schema, { direction: 'request', coerce: !contentType })(undefined, '');
  for (const { schema } of Object.values(operation.body?.content ?? {}))
    validator(schema, { direction: 'request' })(undefined, '');
}

/** Validates the input and writes the request, without credentials. Any secret is already revealed. */
export function formatRequest(
  target: Target,
  input: ApiInput,
  options: Settings,
  extras: Extras = {},
): FormattedRequest {
  const { name, document, operation } = target;
  const base = baseUrl(document, operation, options);
  if (!base) throw new ApiCallError('invalid-request', name, 'no host is known. Set the option `url`.');
  const problems = Object.keys(input)
    .filter((key) => !['params', 'body', 'undocumentedBody'].includes(key))
    .map((key) => `${key}: is neither params nor body`);
  const plain = record(mapLeaves(input, (leaf) => (leaf instanceof Date ? leaf.toISOString() : leaf)));
  const success = Object.entries(operation.responses).find(([status, { content }]) => status < '3' && content);
  const accept = preferredType(success?.[1].content);
  const headers: Record<string, string> = { ...(accept && { accept }), ...lowerCased(options.headers) };
  const { idempotencyHeader = 'Idempotency-Key' } = options;
  if (idempotencyHeader && extras.idempotencyKey) headers[idempotencyHeader.toLowerCase()] = extras.idempotencyKey;

  // Some documents tell two operations on one path apart with a fragment.
  let path = operation.path.replace(/#.*/, '');
  const query: string[][] = [];
  const cookies: string[][] = headers.cookie ? [[headers.cookie]] : [];
  for (const [parameter, value] of filled(target, record(plain.params), headers, problems)) {
    const key = parameter.name;
    if (parameter.in === 'query') query.push(...pairs(key, value, parameter));
    else if (parameter.in === 'cookie') cookies.push(...pairs(key, value, parameter));
    else if (parameter.in === 'header') {
      const text = inline(key, value, parameter, verbatim);
      if (!HEADER_TEXT.test(text)) problems.push(`params.${key}: has a character that a header cannot hold`);
      headers[key.toLowerCase()] = text;
    } else {
      const text = inline(key, value, parameter, percentEncode);
      if (!text || DOT_SEGMENT.test(decodeURIComponent(text))) problems.push(`params.${key}: would change the path`);
      path = path.replaceAll(`{${key}}`, () => text);
    }
  }
  if (cookies.length > 0) headers.cookie = joinPairs(cookies, '; ');

  let body: FormattedRequest['body'];
  const isUndocumented = plain.undocumentedBody !== undefined;
  const content = isUndocumented ? plain.undocumentedBody : plain.body;
  if (isUndocumented && plain.body !== undefined) problems.push('undocumentedBody: cannot be given with body');
  if (content === undefined) {
    if (operation.body?.required) problems.push('body: is required');
  } else if (operation.body || isUndocumented) {
    const type = extras.contentType ?? preferredType(operation.body?.content) ?? 'application/json';
    const media = (!isUndocumented && operation.body?.content[type]) || {};
    const ready = content instanceof Uint8Array || (typeof content === 'string' && /xml/i.test(type));
    const check = validatorFor(document)(ready ? undefined : media.schema, { direction: 'request' });
    problems.push(...check(content, 'body').problems);
    const formatted = formatBody(content, type, media);
    body = formatted.body;
    // Only this type has the boundary.
    if (!headers['content-type'] || formatted.type.includes('boundary=')) headers['content-type'] = formatted.type;
  } else problems.push('body: is not allowed');

  if (problems.length > 0) {
    throw new ApiCallError('invalid-request', name, `the request is not valid. ${problems.join('; ')}`, { problems });
  }
  const [root = '', fixedQuery] = base.split('?');
  const url = root.replace(/\/+$/, '') + path;
  const search = joinPairs([...(fixedQuery ? [[fixedQuery]] : []), ...query]);
  return withQuery({ url, method: operation.method, headers: { ...requiredTypes(target), ...headers }, body }, search);
}
