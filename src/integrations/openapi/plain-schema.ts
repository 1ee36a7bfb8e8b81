import { isRecord, type Json, list, mapValues, record } from './json.js';

export type Direction = 'request' | 'response';

const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const BOUNDS = /^((min|max)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum|multipleOf)$/;
const ONE_SCHEMA =
  /^(items|not|if|then|else|contains|propertyNames|additionalProperties|unevaluated(Items|Properties))$/;
const SCHEMA_LIST = /^(allOf|anyOf|oneOf|prefixItems)$/;
const SCHEMA_MAP = /^(properties|patternProperties|dependentSchemas)$/;

const HAS_PARTS = ['properties', 'items', 'allOf', 'anyOf', 'oneOf'];

/** What would be passed over in silence: a bound that is no number, and text where a schema belongs. */
export function uncheckedIn(schema: unknown, place: string, seen = new Set<unknown>()): string[] {
  if (typeof schema === 'string') return [`${place} is ${JSON.stringify(schema)}, and must be a schema`];
  if (!isRecord(schema) || seen.has(schema)) return [];
  seen.add(schema);
  return Object.entries(schema).flatMap(([key, value]) => {
    const at = `${place}.${key}`;
    if (SCHEMA_MAP.test(key) || SCHEMA_LIST.test(key) || (key === 'items' && Array.isArray(value)))
      return Object.entries(value ?? {}).flatMap(([name, each]) => uncheckedIn(each, `${at}.${name}`, seen));
    if (ONE_SCHEMA.test(key)) return uncheckedIn(value, at, seen);
    if (!BOUNDS.test(key) || value === null || (key.startsWith('exclusive') && typeof value === 'boolean')) return [];
    const isNumber = typeof value !== 'object' && /^-?\d/.test(String(value)) && Number.isFinite(Number(value));
    return isNumber ? [] : [`${at} is ${JSON.stringify(value)}, and must be a number`];
  });
}

export function typesOf(schema: Json): string[] {
  return [schema.type].flat().flatMap((type) => TYPES.filter((known) => known === String(type).toLowerCase()));
}

export const isBinary = (schema: Json): boolean => schema.type === 'file' || schema.format === 'binary';

export const isNullable = (schema: Json): boolean => schema.nullable === true || schema['x-nullable'] === true;

/** Whether a property never travels in this direction. */
export function staysBehind(property: unknown, direction: Direction): boolean {
  return record(property)[direction === 'request' ? 'readOnly' : 'writeOnly'] === true;
}

/** The schema with its `allOf` folded in, for reading off its properties and bounds. */
export function flatten(schema: Json, seen: readonly Json[] = []): Json {
  if (!schema.allOf || seen.includes(schema)) return schema;
  const { allOf, ...own } = schema;
  const parts = [...list(allOf).map((part) => flatten(record(part), [...seen, schema])), own];
  const properties = Object.assign({}, ...parts.map((part) => record(part.properties)));
  const required = parts.flatMap((part) => list(part.required));
  return Object.assign({}, ...parts, { required }, Object.keys(properties).length > 0 && { properties });
}

/**
 * Rewrites a schema of any OpenAPI version as JSON Schema 2020-12 without cycles, keeping only the keywords that
 * can be checked. `$defs` belongs at the root of whatever embeds `schema`. `later` stands in for the schema of a member
 * that has parts of its own.
 */
export function plainSchema(
  root: unknown,
  direction: Direction,
  later: (member: Json) => Json,
): { schema: unknown; $defs: Json } {
  const $defs: Json = {};
  const names = new Map<Json, string>();

  const convert = (schema: unknown): unknown => {
    if (!isRecord(schema)) return schema !== false;
    if (!Object.values(schema).some((value) => typeof value === 'object')) return keywords(schema);
    let name = names.get(schema);
    if (name === undefined) {
      name = `s${names.size}`;
      names.set(schema, name);
      $defs[name] = keywords(schema);
    }
    // Ajv fills in a default only where it stands beside the reference.
    return { $ref: `#/$defs/${name}`, default: schema.default };
  };

  const member = (schema: unknown): unknown =>
    isRecord(schema) && HAS_PARTS.some((key) => key in schema)
      ? { ...later(schema), default: schema.default }
      : convert(schema);

  const keywords = (schema: Json): Json => {
    if (isBinary(schema)) return {};
    const plain: Json = {};
    const properties = record(flatten(schema).properties);
    for (const [key, value] of Object.entries(schema)) {
      if (key === 'items' && Array.isArray(value)) plain.prefixItems = value.map(convert);
      else if (key === 'properties') plain.properties = mapValues(record(value), member);
      else if (key === 'items' || key === 'additionalProperties') plain[key] = member(value);
      else if (ONE_SCHEMA.test(key)) plain[key] = convert(value);
      else if (SCHEMA_MAP.test(key)) plain[key] = mapValues(record(value), convert);
      else if (SCHEMA_LIST.test(key) && list(value).length > 0) {
        // One part of an allOf may require a property that another marks read-only.
        const inline = (part: unknown) => key === 'allOf' && isRecord(part) && !part.allOf && part.required;
        plain[key] = list(value).map((part) =>
          inline(part) && list(record(part).required).some((name) => staysBehind(properties[String(name)], direction))
            ? convert({ ...record(part), required: needed(record(part), properties) })
            : convert(part),
        );
      } else if (BOUNDS.test(key) && /^-?\d/.test(String(value))) plain[key] = Number(value);
      else if (/^(pattern|format)$/.test(key) && typeof value === 'string') plain[key] = value;
      else if (/^(enum|x-occurrences)$/.test(key) && list(value).length > 0) plain[key] = value;
      else if (/^(const|default|dependentRequired)$/.test(key)) plain[key] = value;
    }
    if (schema.uniqueItems === true) plain.uniqueItems = true;
    if (Array.isArray(schema.required)) plain.required = needed(schema, properties);
    if (schema.exclusiveMinimum === true) plain.exclusiveMinimum = plain.minimum;
    if (schema.exclusiveMaximum === true) plain.exclusiveMaximum = plain.maximum;
    // The discriminator tells alternatives apart, so they often overlap.
    if (schema.discriminator && plain.oneOf) Object.assign(plain, { anyOf: plain.oneOf, oneOf: undefined });
    const types = typesOf(schema);
    // YAML reads an unquoted code as a number.
    if (plain.enum && types.join() === 'string')
      plain.enum = list(plain.enum).map((item) => (item === null ? item : String(item)));
    if (types.length > 0) plain.type = types;
    if (!isNullable(schema)) return plain;
    if (plain.allOf || plain.anyOf || plain.oneOf) return { if: { const: null }, else: plain, default: plain.default };
    if (types.length > 0) plain.type = [...new Set([...types, 'null'])];
    if (plain.enum) plain.enum = [...list(plain.enum), null];
    return plain;
  };

  const needed = (schema: Json, properties: Json): string[] =>
    list(schema.required)
      .map(String)
      .filter((name) => !staysBehind(properties[name], direction));

  return { schema: convert(root), $defs };
}
