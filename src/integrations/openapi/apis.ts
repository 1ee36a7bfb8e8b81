import { type AnyOperations, type Api, connect, type OperationType } from './connect.js';
import { type ApiDocument, DocumentError, loadDocument } from './document.js';
import { suggestion } from './errors.js';
import { operationsOf } from './operations.js';
import type { ApiOptions } from './options.js';

/**
 * A connection to an API, from its Swagger or OpenAPI document. List it in the app's `connections`.
 *
 * @example
 * const bank = await openApi<BankApi>('bank', new URL('bank.yaml', import.meta.url));
 * call(bank.operation('getBalance'), { input: ({ id }) => ({ params: { id } }), save: 'balance', done: 'show' });
 */
export async function openApi<Operations = AnyOperations>(
  name: string,
  source: object | string | URL,
  options: ApiOptions = {},
): Promise<Api<Operations>> {
  const document = await loadDocument(source);
  const operations = new Map(document.operations.map((operation) => [operation.id, operation]));
  return connect(name, document, options, (id) => {
    const operation = operations.get(id);
    if (operation) return { operation };
    const { problem } = document.broken.find((each) => each.id === id) ?? {};
    if (problem) throw new DocumentError(`The operation "${id}" of "${name}" cannot be used: ${problem}`);
    const sharers = [...document.operations, ...document.broken]
      .filter(({ raw }) => raw.operationId === id)
      .map((sharer) => `"${sharer.id}"`);
    if (sharers.length > 0)
      throw new Error(`"${id}" names several operations of "${name}". Write ${sharers.join(' or ')}.`);
    throw new Error(
      `The API "${name}" has no operation "${id}".${suggestion(id, [...operations.keys()])}${unreadPaths(document)}`,
    );
  });
}

/** A path that cannot be read hides the ids of its operations. */
function unreadPaths({ broken }: ApiDocument): string {
  return broken
    .flatMap(({ raw, problem }) => (Object.keys(raw).length > 0 ? [] : ` It may be at ${problem}.`))
    .join('');
}

type Route = `${'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS'} /${string}`;

/**
 * A connection to an API that has no document. An operation's id is its method and path.
 *
 * @example
 * const rates = httpApi('rates', { url: 'https://rates.example' });
 * call(rates.operation('GET /rates/{currency}'), { input: () => ({ params: { currency: 'GHS' } }), done: 'show' });
 */
export function httpApi<Operations = Record<Route, OperationType>>(
  name: string,
  options: ApiOptions = {},
): Api<Operations> {
  const document: ApiDocument = {
    version: '3.1',
    bundled: {},
    basePath: '',
    servers: [],
    securitySchemes: {},
    operations: [],
    broken: [],
  };
  return connect(name, document, options, (id) => {
    const [, method = '', path] = /^([A-Z]+) (\/\S*)$/.exec(id) ?? [];
    const requestBody = method === 'GET' || method === 'HEAD' ? undefined : {};
    const [operation] = path ? operationsOf({ paths: { [path]: { [method]: { requestBody } } } }) : [];
    if (operation && !operation.problem) return { operation, open: true };
    throw new Error(`"${id}" is not an operation of "${name}". Write a method and a path, such as "GET /rates/{id}".`);
  });
}
