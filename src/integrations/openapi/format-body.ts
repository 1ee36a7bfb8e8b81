import { randomUUID } from 'node:crypto';
import { FORM_TYPE } from '../http/write-body.js';
import { isRecord } from './json.js';
import { type Content, type Media, MULTIPART_TYPE, type Serialisation } from './operations.js';
import { joinPairs, pairs, textOf, verbatim } from './serialise.js';
import { xmlBody } from './xml-body.js';

const FORM: Serialisation = { style: 'form', explode: true };

/** The media type to send or to expect: JSON if it is offered, else a form, else the first. */
export function preferredType(content: Content = {}): string | undefined {
  const types = Object.keys(content);
  return types.find((type) => /json/i.test(type)) ?? types.find((type) => type.startsWith(FORM_TYPE)) ?? types[0];
}

const quoted = (name: string): string => `"${name.replace(/["\r\n\\]/g, encodeURIComponent)}"`;

function multipart(fields: [string, unknown][], { encoding = {} }: Media, boundary: string): Buffer {
  const part = (name: string, content: string | Uint8Array, type?: string): (string | Uint8Array)[] => [
    `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`,
    typeof content === 'string' ? '' : `; filename=${quoted(name)}`,
    type ? `\r\nContent-Type: ${type}\r\n\r\n` : '\r\n\r\n',
    content,
    '\r\n',
  ];
  const parts = fields.flatMap(([name, value]) => {
    const how = encoding[name] ?? FORM;
    const type = how.contentType
      ?.split(',')
      .find((offered) => !offered.includes('*'))
      ?.trim();
    const items = [value].flat();
    if (items.every((item) => item instanceof Uint8Array)) {
      return items.flatMap((item) => part(name, item, type ?? 'application/octet-stream'));
    }
    if (!type && items.some(isRecord)) return items.flatMap((item) => part(name, textOf(item), 'application/json'));
    return pairs(name, value, how, verbatim).flatMap(([key, text]) => part(key, text, type));
  });
  return Buffer.concat([...parts, `--${boundary}--\r\n`].map((chunk) => Buffer.from(chunk)));
}

export function formatBody(value: unknown, type: string, media: Media): { type: string; body: string | Uint8Array } {
  if (value instanceof Uint8Array) return { type: type.includes('*') ? 'application/octet-stream' : type, body: value };
  if (/json|\*/i.test(type))
    return { type: type.includes('*') ? 'application/json' : type, body: JSON.stringify(value) };
  if (!isRecord(value)) return { type, body: textOf(value) };
  const fields = Object.entries(value).filter(([, field]) => field !== undefined && field !== null);
  if (type.startsWith(FORM_TYPE)) {
    return {
      type,
      body: joinPairs(fields.flatMap(([name, field]) => pairs(name, field, media.encoding?.[name] ?? FORM))),
    };
  }
  if (type.startsWith(MULTIPART_TYPE)) {
    const boundary = randomUUID();
    return { type: `${MULTIPART_TYPE}; boundary=${boundary}`, body: multipart(fields, media, boundary) };
  }
  return { type, body: /xml/i.test(type) ? xmlBody(value, media.schema) : textOf(value) };
}
