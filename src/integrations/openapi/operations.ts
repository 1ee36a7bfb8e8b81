import { FORM_TYPE } from '../http/write-body.js';
import { dereferencer, follow } from './dereference.js';
import { isRecord, type Json, list, mapValues, record } from './json.js';

/** A JSON Schema with no `$ref` left in it. It may contain itself. */
export interface Schema {
  readonly type?: string | readonly string[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly items?: Schema;
  readonly [keyword: string]: unknown;
}

export interface Serialisation {
  /** One of OpenAPI 3's styles, or `tabDelimited` for Swagger's `tsv`. */
  readonly style: string;
  readonly explode: boolean;
  readonly allowReserved?: boolean;
  /** Set when the value is sent as a media type, such as JSON, and not in a style. */
  readonly contentType?: string;
}

export interface Parameter extends Serialisation {
  readonly name: string;
  readonly in: 'path' | 'query' | 'header' | 'cookie';
  readonly required: boolean;
  readonly schema: Schema;
}

export interface Media {
  readonly schema?: Schema;
  readonly examples?: readonly unknown[];
  /** For the fields of a form. */
  readonly encoding?: Readonly<Record<string, Serialisation>>;
}

export type Content = Readonly<Record<string, Media>>;

export interface Operation {
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly parameters: readonly Parameter[];
  readonly body?: { readonly required: boolean; readonly content: Content };
  /** By status, range (`2XX`) or `default`. */
  readonly responses: Readonly<Record<string, { readonly content?: Content }>>;
  /** Alternatives. Each names the schemes that it needs, with their scopes. */
  readonly security: readonly Readonly<Record<string, string[]>>[];
  /** The operation's own servers, or its path's. */
  readonly servers: readonly unknown[];
  /** As written, with its `x-` fields. */
  readonly raw: Json;
  /** Why it cannot be used. Only its id, method and path are then known. */
  readonly problem?: string;
}

export const MULTIPART_TYPE = 'multipart/form-data';

const METHODS = /^(get|put|post|delete|options|head|patch|trace)$/i;
const DELIMITED: Json = { ssv: 'spaceDelimited', pipes: 'pipeDelimited', tsv: 'tabDelimited' };

export const placeholders = (template: string): string[] =>
  Array.from(template.matchAll(/\{([^{}]+)\}/g), ([, name]) => String(name));

/** `GET /pets/{id}/toys` is `getPetsByIdToys`. */
function nameOf(method: string, path: string): string {
  const words = path.replaceAll('{', '/by/').match(/[\p{L}\p{N}]+/gu) ?? [];
  return method.toLowerCase() + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
}

function serialisation(source: Json, swagger: boolean): Serialisation {
  const usual = source.in === 'path' || source.in === 'header' ? 'simple' : 'form';
  const style = String((swagger ? DELIMITED[String(source.collectionFormat)] : source.style) ?? usual);
  return {
    style,
    explode: swagger ? source.collectionFormat === 'multi' : Boolean(source.explode ?? style === 'form'),
    allowReserved: source.allowReserved === true,
    contentType: typeof source.contentType === 'string' ? source.contentType : Object.keys(record(source.content))[0],
  };
}

/** Swagger 2.0 writes the schema's keywords on the parameter itself. */
function schemaOf({ name, in: _, required, schema, content, example, examples, ...keywords }: Json): Schema {
  const found = schema ?? record(Object.values(record(content))[0]).schema ?? keywords;
  return example === undefined ? record(found) : { ...record(found), example };
}

const isRequired = ({ required }: Json): boolean => required === true || required === 'true';

function contentOf(content: unknown): Content {
  return mapValues(record(content), (media): Media => {
    const { schema, example, examples, encoding } = record(media);
    return {
      schema: isRecord(schema) ? schema : undefined,
      examples: [example, ...Object.values(record(examples)).map((named) => record(named).value)].filter(
        (value) => value !== undefined,
      ),
      encoding: mapValues(record(encoding), (field) => serialisation(record(field), false)),
    };
  });
}

function swaggerContent(types: unknown, schema: unknown, examples: unknown = {}): Content {
  const names = [types ?? []].flat().map(String);
  const media = (type: string) => [type, { schema, example: record(examples)[type] }];
  return contentOf(Object.fromEntries((names.length > 0 ? names : ['application/json']).map(media)));
}

function swaggerBody(parameters: Json[], consumes: unknown): Operation['body'] {
  const body = parameters.find((parameter) => parameter.in === 'body');
  if (body) return { required: isRequired(body), content: swaggerContent(consumes, body.schema) };
  const fields = parameters.filter((parameter) => parameter.in === 'formData');
  if (fields.length === 0) return undefined;
  const byName = Object.fromEntries(fields.map((field) => [String(field.name), field]));
  const required = fields.filter(isRequired).map(({ name }) => name);
  const media: Media = {
    schema: { type: 'object', required, properties: mapValues(byName, schemaOf) },
    encoding: mapValues(byName, (field) => serialisation(field, true)),
  };
  const types = [FORM_TYPE, MULTIPART_TYPE].filter((type) => String(consumes).includes(type));
  const chosen = fields.some(({ type }) => type === 'file') ? [MULTIPART_TYPE] : types.length > 0 ? types : [FORM_TYPE];
  return { required: required.length > 0, content: Object.fromEntries(chosen.map((type) => [type, media])) };
}

function declaredParameters(path: string, place: string, written: unknown[]): Json[] {
  const inPath = placeholders(path);
  // An undeclared placeholder is still a parameter, and a later declaration replaces an earlier one.
  const all = [...inPath.map((name) => ({ name, in: 'path' })), ...written].map(record);
  for (const { name, in: where } of all) {
    if (name === undefined && where !== 'body') throw new Error(`${place}.parameters: one has no name`);
    if (!/^(path|query|header|cookie|body|formData)$/.test(String(where))) {
      throw new Error(`${place}.parameters: "${name}" is in "${where}". Write path, query, header or cookie`);
    }
  }
  const keyOf = ({ name, in: where }: Json) => `${where} ${where === 'header' ? String(name).toLowerCase() : name}`;
  return [...new Map(all.map((parameter) => [keyOf(parameter), parameter])).values()].filter(
    (parameter) => parameter.in !== 'path' || inPath.includes(String(parameter.name)),
  );
}

/** Every operation of a bundled document, in one shape for all versions. */
export function operationsOf(root: Json): Operation[] {
  let resolve = dereferencer(root);
  const swagger = root.swagger !== undefined;

  const operationAt = (path: string, item: Json, method: string): Operation => {
    const place = `paths.${path}.${method}`;
    const raw = record(follow(root, item[method], place));
    const part = (key: string): unknown => resolve(raw[key], `${place}.${key}`);
    const shared = list(resolve(item.parameters, `paths.${path}.parameters`));
    if (isRecord(raw.parameters) && !raw.parameters.$ref && Object.keys(raw.parameters).length > 0) {
      throw new Error(`${place}.parameters: must be a list`);
    }
    const declared = declaredParameters(path, place, [...shared, ...list(part('parameters'))]);
    const requestBody = part('requestBody');
    const responses = Object.entries(record(part('responses'))).filter(([status]) => !status.startsWith('x-'));
    const replyOf = ({ schema, examples, content }: Json) => ({
      content: schema
        ? swaggerContent(raw.produces ?? root.produces, schema, examples)
        : content
          ? contentOf(content)
          : undefined,
    });
    return {
      id: String(raw.operationId || nameOf(method, path)),
      method: method.toUpperCase(),
      path: path.startsWith('/') ? path : `/${path}`,
      parameters: declared
        .filter((parameter) => parameter.in !== 'body' && parameter.in !== 'formData')
        .map((parameter) => ({
          name: String(parameter.name),
          in: parameter.in as Parameter['in'],
          required: parameter.in === 'path' || isRequired(parameter),
          schema: schemaOf(parameter),
          ...serialisation(parameter, swagger),
        })),
      body: isRecord(requestBody)
        ? { required: isRequired(requestBody), content: contentOf(requestBody.content) }
        : swaggerBody(declared, raw.consumes ?? root.consumes),
      responses: Object.fromEntries(
        responses.map(([status, reply]) => [status.replace(/xx$/, 'XX'), replyOf(record(reply))]),
      ),
      security: list(raw.security ?? root.security).map((needs) =>
        mapValues(record(needs), (scopes) => list(scopes).map(String)),
      ),
      servers: list(raw.servers ?? item.servers),
      raw,
    };
  };

  const broken = (path: string, method: string, raw: Json, error: unknown): Operation => {
    // It holds copies that were left half made.
    resolve = dereferencer(root);
    const id = String(raw.operationId || nameOf(method, path));
    const empty = { parameters: [], responses: {}, security: [], servers: [] };
    return { ...empty, id, method: method.toUpperCase(), path, raw, problem: (error as Error).message };
  };

  const operationsAt = (path: string, written: unknown): Operation[] => {
    const item = record(follow(root, written, `paths.${path}`));
    const methods = Object.keys(item).filter((key) => METHODS.test(key));
    return methods.map((method) => {
      try {
        return operationAt(path, item, method);
      } catch (error) {
        return broken(path, method, record(item[method]), error);
      }
    });
  };

  const operations = Object.entries(record(root.paths)).flatMap(([path, written]) => {
    try {
      return path.startsWith('x-') ? [] : operationsAt(path, written);
    } catch (error) {
      return broken(path, 'any', {}, error);
    }
  });
  return withUniqueIds(operations);
}

/** An id that two operations share means neither: picking one could send a payment to the wrong place. */
function withUniqueIds(operations: Operation[]): Operation[] {
  const counts = new Map<string, number>();
  for (const { id } of operations) counts.set(id, (counts.get(id) ?? 0) + 1);
  const taken = new Set(counts.keys());
  return operations.map((operation) => {
    if (counts.get(operation.id) === 1) return operation;
    const name = nameOf(operation.method, operation.path);
    let id = name;
    for (let number = 1; taken.has(id); number++) id = `${name}${number}`;
    taken.add(id);
    return { ...operation, id };
  });
}
