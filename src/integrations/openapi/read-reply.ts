import { decodeBody, parseBody } from '../http/parse-body.js';
import type { HttpReply } from '../http/send.js';
import { FORM_TYPE } from '../http/write-body.js';
import { type XmlAttributes, xmlAttributes } from '../http/xml.js';

/** The body by its content type: parsed, text or bytes. It throws if JSON or XML is malformed. */
export function payloadOf({ body, headers }: HttpReply): unknown {
  if (body.length === 0) return undefined;
  const type = String(headers['content-type'] ?? '').toLowerCase();
  if (type && !/json|xml|^text\/|urlencoded/.test(type)) return body;
  const text = decodeBody(body, type);
  const structured = /^\s*[{[]/.test(text);
  if (type.includes('json')) return structured ? parseBody(body, type) : JSON.parse(text);
  if (/[/+]xml/.test(type) && !/^\s*</.test(text)) throw new Error('The body is not XML.');
  if (/[/+]xml/.test(type) || type.startsWith(FORM_TYPE)) return parseBody(body, type);
  try {
    // Many servers label JSON as text, or not at all.
    return structured ? parseBody(body, type) : text;
  } catch {
    return text;
  }
}

/** Those of a reply that `payloadOf` has read as XML. */
export function attributesOf({ body, headers }: HttpReply): XmlAttributes | undefined {
  const type = String(headers['content-type'] ?? '');
  return /[/+]xml/i.test(type) && body.length > 0 ? xmlAttributes(decodeBody(body, type).trim()) : undefined;
}
