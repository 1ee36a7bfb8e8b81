export interface Body {
  readonly contentType: string;
  readonly body: string;
}

export function writeBody(content: string | object, format: 'json' | 'xml' | 'form' | 'query'): Body {
  if (typeof content === 'string') return { contentType: 'text/plain; charset=utf-8', body: content };
  if (format === 'json') return { contentType: 'application/json; charset=utf-8', body: JSON.stringify(content) };
  const pairs = Object.entries(content).map(([name, value]): [string, string] => [name, String(value)]);
  return { contentType: 'application/x-www-form-urlencoded', body: new URLSearchParams(pairs).toString() };
}
