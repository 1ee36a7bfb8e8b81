import type { ApiDocument, Content, Operation, Parameter } from './document.js';
import { preferredType } from './format-body.js';
import { isRecord, type Json, list, record } from './json.js';
import { type Direction, flatten, isBinary, isNullable, staysBehind, typesOf } from './plain-schema.js';

/** All of a document's text passes through here or `comment`, so none of it can become code. */
const literal = (value: unknown): string =>
  JSON.stringify(value).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);

function comment(text: unknown): string {
  const line = typeof text === 'string' ? text.replace(/\s+/g, ' ').trim().slice(0, 200) : '';
  return line && `/** ${line.replaceAll('*/', '* /').replaceAll('@', '\\@')} */\n`;
}

function member(name: string, required: boolean, type: string, description?: unknown): string {
  return `${comment(description)}${/^[a-z_]\w*$/i.test(name) ? name : literal(name)}${required ? '' : '?'}: ${type};`;
}

const block = (members: string[]): string => `{\n${members.join('\n').replace(/^/gm, '  ')}\n}`;

function join(types: string[], between: '|' | '&'): string {
  const distinct = [...new Set(types)];
  return distinct.length > 1 ? `(${distinct.join(` ${between} `)})` : (distinct[0] ?? 'unknown');
}

/** TypeScript for a document: one interface, named `name`, to give to `openApi`. */
export function writeTypes(document: ApiDocument, name: string): string {
  const aliases: string[] = [];
  const known = { request: new Map<Json, string>(), response: new Map<Json, string>() };

  const typeOf = (schema: unknown, direction: Direction): string => {
    if (!isRecord(schema)) return schema === false ? 'never' : 'unknown';
    if (!['properties', 'items', 'allOf', 'oneOf', 'anyOf', 'additionalProperties'].some((key) => key in schema)) {
      return spell(schema, direction);
    }
    // Named before it is spelled out, since a schema may contain itself.
    let alias = known[direction].get(schema);
    if (!alias) {
      alias = `${name}${direction === 'request' ? 'Input' : 'Output'}${known[direction].size + 1}`;
      known[direction].set(schema, alias);
      const type = spell(schema, direction);
      aliases.push(`${comment(schema.title ?? schema.description)}type ${alias} = ${type};`);
    }
    return alias;
  };

  const objectOf = (schema: Json, direction: Direction): string => {
    const required = list(schema.required);
    const members = Object.entries(record(schema.properties))
      .filter(([, property]) => !staysBehind(property, direction))
      .map(([key, property]) =>
        member(key, required.includes(key), typeOf(property, direction), record(property).description),
      );
    if (members.length === 0) return `{ [key: string]: ${typeOf(schema.additionalProperties, direction)} }`;
    return block(schema.additionalProperties ? [...members, '[key: string]: unknown;'] : members);
  };

  const spell = (written: Json, direction: Direction): string => {
    if (isBinary(written)) return 'Uint8Array';
    const schema = flatten(written);
    const declared = typesOf(schema);
    const types = declared.length > 0 ? declared : schema.properties ? ['object'] : schema.items ? ['array'] : [];
    const values = 'const' in schema ? [schema.const] : list(schema.enum);
    const plain = (type: string): string => {
      if (type === 'object') return objectOf(schema, direction);
      if (type === 'array')
        return `${direction === 'request' ? 'Readonly' : ''}Array<${typeOf(schema.items, direction)}>`;
      if (type === 'string' && direction === 'request') return '(string | Secret)';
      return type === 'integer' ? 'number' : type;
    };
    const own =
      values.length > 0
        ? values.map((value) => literal(types.join() === 'string' && value !== null ? String(value) : value))
        : types.map(plain);
    // Spelled in place: an alternative often extends the schema that lists it, and an alias may not be its own part.
    const alternatives = list(schema.oneOf ?? schema.anyOf).map((choice) => {
      const { oneOf, anyOf, ...rest } = flatten(record(choice));
      return (oneOf ?? anyOf) === (schema.oneOf ?? schema.anyOf) ? spell(rest, direction) : typeOf(choice, direction);
    });
    const type = join(
      [own, alternatives].filter((part) => part.length > 0).map((part) => join(part, '|')),
      '&',
    );
    return isNullable(schema) ? `(${type} | null)` : type;
  };

  const contentType = (content: Content | undefined, direction: Direction): string => {
    const type = preferredType(content);
    if (!type) return direction === 'request' ? 'unknown' : 'undefined';
    // A parsed XML reply has its root element and only text, whatever the schema says.
    if (direction === 'response' && /xml/i.test(type)) return 'unknown';
    return typeOf(content?.[type]?.schema, direction);
  };

  // A parameter is text on the wire, and an id such as "058" must keep its zero.
  const parameterType = ({ schema, contentType }: Parameter): string => {
    const isNumeric = (each: unknown): boolean => {
      const plain = flatten(record(each));
      return !contentType && !plain.enum && typesOf(plain).some((type) => type === 'integer' || type === 'number');
    };
    const text = '(number | string | Secret)';
    const also = isNumeric(schema) ? [text] : isNumeric(schema.items) ? [`ReadonlyArray<${text}>`] : [];
    return join(
      [typeOf(schema, 'request'), ...also].filter((type) => type !== 'number' || also.length === 0),
      '|',
    );
  };

  const operationType = ({ id, parameters, body, responses, raw }: Operation): string => {
    // The connection may supply a header, or an API key.
    const needed = ({ required, in: where, schema, name: key }: Parameter): boolean =>
      required &&
      where !== 'header' &&
      schema.default === undefined &&
      !Object.values(document.securitySchemes).some((scheme) => scheme.name === key && scheme.in === where);
    const params = parameters.map((parameter) => {
      const shared = parameters.some((other) => other !== parameter && other.name === parameter.name);
      const key = shared ? `${parameter.in}.${parameter.name}` : parameter.name;
      return member(key, needed(parameter), parameterType(parameter));
    });
    const input = block([
      member('params', parameters.some(needed), params.length > 0 ? block(params) : 'Record<string, never>'),
      member('body', Boolean(body?.required), body ? contentType(body.content, 'request') : 'never'),
    ]);
    const successes = Object.keys(responses).filter((status) => status.startsWith('2'));
    const payloads = successes.map((status) => contentType(responses[status]?.content, 'response'));
    const fallback = responses.default?.content ? contentType(responses.default.content, 'response') : 'unknown';
    const type = block([
      member('input', true, parameters.some(needed) || body?.required ? input : `${input} | undefined`),
      member('payload', true, payloads.length > 0 ? join(payloads, '|') : fallback),
    ]);
    return member(id, true, type, raw.summary ?? raw.description);
  };

  const code = [`export interface ${name} ${block(document.operations.map(operationType))}`, ...aliases].join('\n\n');
  const imports = code.includes('| Secret)') ? "import type { Secret } from 'starhash';\n" : '';
  return `// Written by \`starhash types\`. Change the document, not this file.\n${imports}\n${code}\n`;
}
