import { bundle } from '../../integrations/openapi/bundle.js';
import { type ApiDocument, loadDocument } from '../../integrations/openapi/document.js';
import { locate, readSource } from '../../integrations/openapi/read-source.js';
import type { ServedApi } from './served-api.js';

const PLACEHOLDER = /\$\{((?:context|schemas)\.[^}]+)\}/g;
const PROSE = ['description', 'summary', 'title', 'example'];

function wholePlaceholder(text: string): string | undefined {
  const [first] = text.matchAll(PLACEHOLDER);
  return first?.[0] === text ? first[1] : undefined;
}

/** The API's document, with `${context.x}` and `${schemas.x}` filled in. One that is a whole value keeps its type. */
export async function filledDocument({ document, context, schemas }: ServedApi): Promise<ApiDocument> {
  function lookUp(path: string, within: readonly string[]): unknown {
    const value = path
      .split('.')
      .reduce<unknown>((holder, key) => Reflect.get(Object(holder), key), { context, schemas });
    if (value === undefined)
      throw new Error(`The API document names \${${path}}, and serveApi() was given no such value.`);
    if (within.includes(path)) throw new Error(`\${${path}} holds itself. Write a $ref for a schema that does.`);
    return path.startsWith('schemas.') ? filled(value, [...within, path]) : value;
  }

  function filled(written: unknown, within: readonly string[]): unknown {
    return JSON.parse(JSON.stringify(written), (_, value: unknown) => {
      if (typeof value !== 'string') return value;
      const whole = wholePlaceholder(value);
      return whole ? lookUp(whole, within) : value.replace(PLACEHOLDER, (_, path) => String(lookUp(path, within)));
    });
  }

  if (!context && !schemas) {
    const loaded = await loadDocument(document);
    JSON.stringify(loaded.bundled, (key, value: unknown) => {
      const path = typeof value === 'string' && !PROSE.includes(key) && wholePlaceholder(value);
      return path ? lookUp(path, []) : value;
    });
    return loaded;
  }
  const location = typeof document === 'string' || document instanceof URL ? locate(document) : undefined;
  const written = location ? await bundle((await readSource(location)) as Record<string, unknown>, location) : document;
  return loadDocument(filled(written, []) as object);
}
