import { writeXml } from './xml.js';

export const FORM_TYPE = 'application/x-www-form-urlencoded';

export interface Body<Content = string | Buffer> {
  readonly contentType: string;
  readonly body: Content;
}

export function writeBody(content: string | object, format: 'json' | 'xml' | 'form' | 'query'): Body<string> {
  if (typeof content === 'string') return { contentType: 'text/plain; charset=utf-8', body: content };
  if (format === 'json') return { contentType: 'application/json; charset=utf-8', body: JSON.stringify(content) };
  if (format === 'xml') return { contentType: 'text/xml; charset=utf-8', body: writeXml(content) };
  const pairs = Object.entries(content)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]): [string, string] => [
      name,
      typeof value === 'object' ? JSON.stringify(value) : String(value),
    ]);
  return { contentType: FORM_TYPE, body: new URLSearchParams(pairs).toString() };
}
