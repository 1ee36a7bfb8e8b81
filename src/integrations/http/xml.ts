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
const parser = new XMLParser({
  parseTagValue: false,
  processEntities: false,
  ignoreDeclaration: true,
  ignorePiTags: true,
  removeNSPrefix: true,
  tagValueProcessor: (_, text) => unescapeText(text),
});

const builder = new XMLBuilder({
  processEntities: false,
  tagValueProcessor: (_, value) => escapeText(String(value).replace(ILLEGAL, '')),
});

export function parseXml(text: string): unknown {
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
