import type { Request } from 'express';
import { decodeBody, parseBody, parseForm } from '../../integrations/http/parse-body.js';
import { xmlAttributes } from '../../integrations/http/xml.js';
import type { Operation, Parameter } from '../../integrations/openapi/document.js';
import type { Validator } from '../../integrations/openapi/validate.js';
import { withAttributes } from '../../integrations/openapi/xml-body.js';
import { ApiError, invalid } from '../http/api-error.js';
import { readBody } from '../http/read-body.js';

const MAX_BYTES = 1024 * 1024;
const SEPARATORS: Readonly<Record<string, string>> = { spaceDelimited: ' ', pipeDelimited: '|', tabDelimited: '\t' };

type Source = Readonly<Record<string, unknown>>;

export interface ReadRequest {
  readonly params: Record<string, unknown>;
  readonly body: unknown;
  readonly rawBody: Buffer;
}

/** A request's parameters and body, in the document's types. It throws one error that names every problem. */
export async function readRequest(
  operation: Operation,
  path: Source,
  request: Request,
  validator: Validator,
): Promise<ReadRequest> {
  const maxBytes = Number(operation.raw['x-max-body-bytes']) || MAX_BYTES;
  const rawBody = await readBody(request, maxBytes);
  if (!rawBody) throw new ApiError(413, 'invalid_request', `The body is larger than ${maxBytes} bytes.`);
  const cookies = (request.headers.cookie ?? '').replaceAll('+', '%2B').replaceAll('&', '%26').replace(/; */g, '&');
  const sources = {
    path,
    query: parseForm(/\?(.*)/s.exec(request.url)?.[1] ?? ''),
    header: request.headers,
    cookie: parseForm(cookies),
  };
  const problems: string[] = [];
  const params: Record<string, unknown> = {};
  for (const parameter of operation.parameters) {
    const { name, required, schema } = parameter;
    const given = textOf(parameter, sources[parameter.in] as Source);
    if (given === undefined && required) problems.push(`${name}: is required`);
    if (given === undefined && schema?.default === undefined) continue;
    const checked = validator(schema, { direction: 'request', coerce: true })(given ?? schema?.default, name);
    problems.push(...checked.problems);
    params[name] = checked.value;
  }

  let body: unknown;
  if (operation.body && rawBody.length > 0) {
    const { value, schema, coerce } = await parsed(
      operation.body.content,
      rawBody,
      request.headers['content-type'] ?? '',
    );
    const checked = validator(schema, { direction: 'request', coerce })(value, 'body');
    problems.push(...checked.problems);
    body = checked.value;
  } else if (operation.body?.required) problems.push('body: is required');
  if (problems.length > 0) throw invalid(...problems);
  return { params, body, rawBody };
}

/** Undoes a parameter's style. */
function textOf({ name, in: place, schema, style, explode }: Parameter, source: Source): unknown {
  const type = [schema?.type].flat();
  const inQuery = place === 'query';
  if (type.includes('object') && inQuery && (explode || style === 'deepObject')) {
    const keyOf = (key: string): string | undefined =>
      style === 'deepObject'
        ? key.startsWith(`${name}[`)
          ? key.slice(name.length + 1, -1)
          : undefined
        : key in Object(schema?.properties)
          ? key
          : undefined;
    const members = Object.entries(source).flatMap(([key, value]) => (keyOf(key) ? [[keyOf(key), value]] : []));
    return members.length > 0 ? Object.fromEntries(members) : undefined;
  }
  const given = source[place === 'header' ? name.toLowerCase() : name];
  if (typeof given !== 'string') return given;
  const lead = { label: '.', matrix: `;${name}=` }[style] ?? '';
  const text = given.startsWith(lead) ? given.slice(lead.length) : given;
  if (!type.includes('array') && !type.includes('object')) return text;
  const parts =
    inQuery && explode && !SEPARATORS[style] ? [text] : text.split((explode && lead) || SEPARATORS[style] || ',');
  if (type.includes('array')) return parts;
  return Object.fromEntries(
    explode
      ? parts.map((part) => part.split('='))
      : parts.flatMap((key, index) => (index % 2 ? [] : [[key, parts[index + 1]]])),
  );
}

type Content = NonNullable<Operation['body']>['content'];

/** JSON, XML and forms are told by what they hold, since providers' callbacks are often mislabelled. */
async function parsed(
  content: Content,
  bytes: Buffer,
  contentType: string,
): Promise<{ value: unknown; schema?: Content[string]['schema']; coerce: boolean }> {
  const declared = (pattern: RegExp): Content[string] | undefined =>
    Object.entries(content).find(([type]) => pattern.test(type) || type === '*/*')?.[1];
  const exact = content[contentType.split(';')[0]?.trim().toLowerCase() ?? ''];
  if (exact && !/json|xml|form/i.test(contentType))
    return { value: /^text\//i.test(contentType) ? decodeBody(bytes, contentType) : bytes, coerce: false };
  try {
    const start = decodeBody(bytes.subarray(0, 64), '').trimStart();
    const kind = /^multipart\//i.test(contentType)
      ? 'multipart'
      : /^[{[]/.test(start)
        ? 'json'
        : start.startsWith('<')
          ? 'xml'
          : /json/i.test(contentType)
            ? 'json'
            : 'form';
    // A host app's parser hands a form on as JSON.
    const media = declared(new RegExp(kind)) ?? (/urlencoded/i.test(contentType) ? exact : undefined);
    if (!media)
      throw new ApiError(415, 'invalid_request', `The body must be one of: ${Object.keys(content).join(', ')}.`);
    if (kind === 'multipart') {
      return { value: await partsOf(bytes, contentType), schema: media.schema, coerce: true };
    }
    const value = parseBody(bytes, contentType) as object;
    const [root = '', element] = kind === 'xml' ? (Object.entries(value)[0] ?? []) : [];
    const attributes = kind === 'xml' ? xmlAttributes(decodeBody(bytes, contentType).trim()) : undefined;
    const xml = attributes ? withAttributes(element, media.schema, attributes, root) : element;
    return {
      value: kind === 'xml' ? xml : kind === 'form' ? { ...value } : value,
      schema: media.schema,
      coerce: media !== declared(/json/),
    };
  } catch (error) {
    throw error instanceof ApiError
      ? error
      : invalid(error instanceof TypeError ? 'body: cannot be read' : (error as Error).message);
  }
}

/** A name that is repeated gets a list, as in a form. */
async function partsOf(bytes: Buffer, contentType: string): Promise<object> {
  const parts = new Map<string, unknown[]>();
  for (const [name, part] of await new Response(bytes, { headers: { 'content-type': contentType } }).formData()) {
    const values = parts.get(name) ?? [];
    values.push(typeof part === 'string' ? part : Buffer.from(await part.arrayBuffer()));
    parts.set(name, values);
  }
  return Object.fromEntries(Array.from(parts, ([name, values]) => [name, values.length > 1 ? values : values[0]]));
}
