import { parse as parseQuery } from 'node:querystring';
import { InvalidRequestError } from '../../engine/gateway/exchange.js';
import { parseXml } from './xml.js';

/** Reads a body by what it holds. Gateways often send the wrong content type, so that only hints at the charset. */
export function parseBody(bytes: Buffer, contentType = ''): unknown {
  const charset = charsetOf(bytes, contentType);
  const text = decode(bytes, charset).trim();
  if (text.startsWith('{') || text.startsWith('[')) return parseJson(text);
  if (text.startsWith('<')) return parseXml(text);
  if (/json/i.test(contentType) && !text.includes('=')) throw new InvalidRequestError('body', 'is not valid JSON');
  // Percent escapes stand for single bytes, whatever the text around them is in.
  return parseForm(text, charset?.startsWith('utf-16') ? undefined : charset);
}

export function decodeBody(bytes: Buffer, contentType: string): string {
  return decode(bytes, charsetOf(bytes, contentType));
}

export function parseForm(text: string, charset?: string): object {
  const unescapePart = (part: string): string =>
    part.replace(/(?:%[\da-f]{2})+/gi, (run) => decode(Buffer.from(run.replaceAll('%', ''), 'hex'), charset));
  return parseQuery(text, '&', '=', { decodeURIComponent: unescapePart });
}

/** Digits that a JavaScript number cannot hold. */
export function isLongInteger(value: unknown): value is string {
  return typeof value === 'string' && /^-?\d{16,}$/.test(value) && !Number.isSafeInteger(Number(value));
}

function parseJson(text: string): unknown {
  // A long id sent as a number would lose its last digits, and with them its identity.
  const exact = /[:[,]\s*-?\d{16}/.test(text)
    ? text.replace(/"(?:[^"\\]|\\.?)*(?:"|$)|[\d.eE+-]+/gs, (token) => (isLongInteger(token) ? `"${token}"` : token))
    : text;
  try {
    return JSON.parse(exact);
  } catch {
    // The parser's own message quotes the body, which may hold a PIN.
    throw new InvalidRequestError('body', 'is not valid JSON');
  }
}

function charsetOf(bytes: Buffer, contentType: string): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb) return undefined;
  if (bytes[0] === 0xfe || (bytes[0] === 0 && bytes[1])) return 'utf-16be';
  if (bytes[0] === 0xff || (bytes[0] && bytes[1] === 0)) return 'utf-16le';
  const declared =
    /charset="?([\w-]+)/i.exec(contentType) ??
    /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString('latin1', 0, 80));
  // These bytes are not UTF-16, whatever is claimed; .NET's XML writer often says so.
  return declared?.[1] && !/^utf/i.test(declared[1]) ? declared[1] : undefined;
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Text that is valid UTF-8 is taken as that: a Latin-1 label is often just a server's default. */
function decode(bytes: Buffer, charset: string | undefined): string {
  if (!charset?.startsWith('utf-16')) {
    try {
      return utf8.decode(bytes);
    } catch {}
  }
  try {
    return new TextDecoder(charset ?? 'windows-1252').decode(bytes);
  } catch {
    throw new InvalidRequestError('body', 'is in a charset that cannot be read');
  }
}
