import { ATTRIBUTE, writeXml, type XmlAttributes } from '../http/xml.js';
import { isRecord, type Json, record } from './json.js';
import { flatten } from './plain-schema.js';

const xmlOf = (schema: unknown): Json => record(flatten(record(schema)).xml);

const qualified = ({ prefix, name }: Json, fallback: unknown): string =>
  `${prefix ? `${prefix}:` : ''}${name ?? fallback}`;

const declaration = ({ prefix, namespace }: Json): Json =>
  namespace ? { [`${ATTRIBUTE}xmlns${prefix ? `:${prefix}` : ''}`]: namespace } : {};

function inNamespace(content: unknown, xml: Json): unknown {
  if (!xml.namespace || content === undefined || content === null) return content;
  if (Array.isArray(content)) return content.map((item) => inNamespace(item, xml));
  return { ...declaration(xml), ...(isRecord(content) ? content : { '#text': content }) };
}

/** Applies the schema's names, attributes, namespaces and wrapped lists. */
function contentOf(value: unknown, written: unknown): unknown {
  const schema = flatten(record(written));
  if (Array.isArray(value)) return value.map((item) => contentOf(item, schema.items));
  if (!isRecord(value)) return value;
  const members = Object.entries(value).flatMap(([key, member]): [string, unknown][] => {
    const property = flatten(record(record(schema.properties)[key]));
    const xml = xmlOf(property);
    if (xml.attribute) {
      if (member === undefined || member === null) return [];
      // Only a prefix can put an attribute in a namespace.
      return [...Object.entries(xml.prefix ? declaration(xml) : {}), [ATTRIBUTE + qualified(xml, key), member]];
    }
    const content = contentOf(member, property);
    const { wrapped, ...inherited } = xml;
    const item = { ...(wrapped ? { name: xml.name } : inherited), ...xmlOf(property.items) };
    const elements: [string, unknown] = [qualified(item, key), inNamespace(content, item)];
    return [wrapped ? [qualified(xml, key), inNamespace(Object.fromEntries([elements]), xml)] : elements];
  });
  return Object.fromEntries(members);
}

/** With no name for the root in the schema, the body's one member is the root. */
export function xmlBody(value: Json, schema: unknown): string {
  const xml = record(record(schema).xml);
  const content = record(contentOf(value, schema));
  return writeXml(xml.name ? { [qualified(xml, '')]: inNamespace(content, xml) } : content);
}

/** A parsed element, with each attribute that its schema names as a property. */
export function withAttributes(value: unknown, written: unknown, attributes: XmlAttributes, path: string): unknown {
  const schema = flatten(record(written));
  if (Array.isArray(value))
    return value.map((item, index) => withAttributes(item, schema.items, attributes, `${path}.${index}`));
  if (schema.items) return withAttributes(value, schema.items, attributes, path);
  if (!isRecord(value) && value !== '') return value;
  const members = Object.entries(record(schema.properties)).flatMap(([key, property]) => {
    const { attribute, name = key } = xmlOf(property);
    const element = record(value)[key];
    const member = attribute
      ? attributes[path]?.[String(name)]
      : withAttributes(element, property, attributes, `${path}.${key}`);
    return member === undefined ? [] : [[key, member]];
  });
  return members.length > 0 ? { ...record(value), ...Object.fromEntries(members) } : value;
}
