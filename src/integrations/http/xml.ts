import { XMLBuilder, XMLParser, XMLValidator } from 'fast-xml-parser';
import { InvalidRequestError } from '../../engine/gateway/exchange.js';

const ENTITIES: Readonly<Record<string, string>> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };
const REFERENCE = /&(?:(lt|gt|amp|quot|apos)|#(\d{1,7})|#x([\da-fA-F]{1,6}));/g;
const BARE_AMPERSAND = /&(?!(?:lt|gt|amp|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});)/g;
const ILLEGAL = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

function escapeText(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

function unescapeText(text: string): string {
  return text.replace(REFERENCE, (_, name?: string, decimal?: string, hex?: string) => {
    const point = decimal ? Number(decimal) : Number.parseInt(hex ?? '', 16);
    return ENTITIES[name ?? ''] ?? (point <= 0x10ffff ? String.fromCodePoint(point) : '');
  });
}

// Values stay text, with their leading zeros. Only XML's own five entities and character references are read.
const READING = {
  parseTagValue: false,
  processEntities: false,
  ignoreDeclaration: true,
  ignorePiTags: true,
  removeNSPrefix: true,
  tagValueProcessor: (_: string, text: string) => unescapeText(text),
};

/** No element's name can start with it. */
export const ATTRIBUTE = '@';

const elementParser = new XMLParser(READING);
const attributeParser = new XMLParser({
  ...READING,
  ignoreAttributes: false,
  attributeNamePrefix: ATTRIBUTE,
  attributeValueProcessor: (_, text) => unescapeText(text),
});

const written = (value: unknown): string => escapeText(String(value).replace(ILLEGAL, ''));

const builder = new XMLBuilder({
  processEntities: false,
  ignoreAttributes: false,
  attributeNamePrefix: ATTRIBUTE,
  suppressBooleanAttributes: false,
  tagValueProcessor: (_, value) => written(value),
  attributeValueProcessor: (_, value) => written(value).replace(/["'\t\n\r]/g, (mark) => `&#${mark.charCodeAt(0)};`),
});

/** Each element's attributes, by its path in what `parseXml` gives, such as `Result.Item.0`. */
export type XmlAttributes = Readonly<Record<string, Readonly<Record<string, string>> | undefined>>;

/** Undefined if there are none. */
export function xmlAttributes(text: string): XmlAttributes | undefined {
  function* under(node: unknown, path: readonly string[]): Generator<[string, Record<string, string>]> {
    if (typeof node !== 'object' || node === null) return;
    const own = Object.entries(node).flatMap(([key, value]) =>
      key.startsWith(ATTRIBUTE) ? [[key.slice(1), value]] : [],
    );
    if (own.length > 0) yield [path.join('.'), Object.fromEntries(own)];
    for (const [key, child] of Object.entries(node)) yield* under(child, [...path, key]);
  }
  const found = [...under(parseXml(text, attributeParser), [])];
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}

export function parseXml(text: string, parser = elementParser): unknown {
  // Gateways paste in what the caller typed, so a bare ampersand is let through.
  const xml = text
    .replace(/<!\[CDATA\[(.*?)(?:\]\]>|$)/gs, (_, content: string) => escapeText(content))
    .replace(BARE_AMPERSAND, '&amp;');
  if (/<!(?!--)/.test(xml)) throw new InvalidRequestError('body', 'has a DTD, which is not read');
  try {
    // The parser alone would take a body that was cut off in the middle of an amount.
    if (XMLValidator.validate(xml) === true) return parser.parse(xml);
  } catch {}
  throw new InvalidRequestError('body', 'is not well-formed XML');
}

export function writeXml(content: object): string {
  return `<?xml version="1.0" encoding="UTF-8"?>${builder.build(content)}`;
}
