import { isRecord } from './json.js';
import type { Serialisation } from './operations.js';

type Encode = (text: string) => string;

const DELIMITERS: Readonly<Record<string, string>> = { spaceDelimited: ' ', pipeDelimited: '|', tabDelimited: '\t' };

/** Leaves only RFC 3986's unreserved characters. Half a surrogate pair becomes U+FFFD on the way. */
export const percentEncode: Encode = (text) =>
  encodeURIComponent(Buffer.from(text).toString()).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );

/** `&`, `#` and `+` stay encoded even here, or an entry could add a parameter or lose its plus sign. */
const keepReserved: Encode = (text) =>
  percentEncode(text).replace(/%(2[149ACF8]|3[ABDF]|40|5[BD])/g, decodeURIComponent);

export const verbatim: Encode = (text) => text;

export function textOf(value: unknown): string {
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '');
}

function asSent(value: unknown, { contentType }: Serialisation): unknown {
  return contentType?.includes('json') ? JSON.stringify(value) : value;
}

const membersOf = (value: object): [string, unknown][] =>
  Object.entries(value).filter(([, member]) => member !== undefined);

function pieces(value: unknown, explode: boolean, encode: Encode): string[] {
  if (!isRecord(value)) return [value].flat().map((item) => encode(textOf(item)));
  const pairs = membersOf(value).map(([key, member]) => [encode(key), encode(textOf(member))]);
  return explode ? pairs.map((pair) => pair.join('=')) : pairs.flat();
}

function delimiter(style: string, encode: Encode): string {
  return DELIMITERS[style] ? encode(DELIMITERS[style]) : ',';
}

/** A value for a path or a header. */
export function inline(name: string, given: unknown, how: Serialisation, encode: Encode): string {
  const { style, explode } = how;
  const value = asSent(given, how);
  const parts = pieces(value, explode, encode);
  if (style === 'label') return `.${parts.join(explode ? '.' : ',')}`;
  if (style !== 'matrix') return parts.join(delimiter(style, encode));
  if (!explode) return `;${name}=${parts.join(',')}`;
  return parts.map((part) => (isRecord(value) ? `;${part}` : `;${name}=${part}`)).join('');
}

/** Names and values for a query, a form or a cookie. */
export function pairs(name: string, given: unknown, how: Serialisation, encode = percentEncode): [string, string][] {
  const { style, explode, allowReserved } = how;
  const value = asSent(given, how);
  const encodeValue = allowReserved && encode === percentEncode ? keepReserved : encode;
  if (typeof value === 'object' && value !== null) {
    if (style === 'deepObject') {
      return membersOf(value).flatMap(([key, member]) => pairs(`${name}[${key}]`, member, how, encode));
    }
    if (explode) {
      return membersOf(value).flatMap(([key, member]) =>
        (isRecord(value) ? [member].flat() : [member]).map((item): [string, string] => [
          encode(isRecord(value) ? key : name),
          encodeValue(textOf(item)),
        ]),
      );
    }
  }
  const parts = pieces(value, false, encodeValue);
  return parts.length > 0 ? [[encode(name), parts.join(delimiter(style, encode))]] : [];
}

export const joinPairs = (all: readonly (readonly string[])[], between = '&'): string =>
  all.map((pair) => pair.join('=')).join(between);
