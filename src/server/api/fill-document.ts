import { type ApiDocument, loadDocument } from '../../integrations/openapi/document.js';
import { bundle, locate, readSource } from '../../integrations/openapi/read-source.js';
import type { ServedApi } from './served-api.js';

const PLACEHOLDER = /\$\{((?:context|schemas)\.[^}]+)\}/g;

/** The API's document, with `${context.x}` and `${schemas.x}` filled in. One that is a whole value keeps its type. */
export async function filledDocument({ document, context, schemas }: ServedApi): Promise<ApiDocument> {
  if (!context && !schemas) return loadDocument(document);
  const location = typeof document === 'string' || document instanceof URL ? locate(document) : undefined;
  const written = location ? await bundle((await readSource(location)) as Record<string, unknown>, location) : document;
  const lookUp = (path: string): unknown => {
    const value = path
      .split('.')
      .reduce<unknown>((holder, key) => Reflect.get(Object(holder), key), { context, schemas });
    if (value === undefined)
      throw new Error(`The API document names \${${path}}, and serveApi() was given no such value.`);
    return value;
  };
  const fill = (_: string, value: unknown): unknown => {
    if (typeof value !== 'string') return value;
    const [first] = value.matchAll(PLACEHOLDER);
    return first?.[0] === value
      ? lookUp(first[1] ?? '')
      : value.replace(PLACEHOLDER, (_, path) => String(lookUp(path)));
  };
  return loadDocument(JSON.parse(JSON.stringify(written), fill));
}
