import cors from 'cors';
import { Router } from 'express';
import { closest } from 'fastest-levenshtein';
import type { ApiDocument, Operation } from '../../integrations/openapi/document.js';
import { record } from '../../integrations/openapi/json.js';
import { uncheckedIn } from '../../integrations/openapi/plain-schema.js';
import { validatorFor } from '../../integrations/openapi/validate.js';
import { ApiError } from '../http/api-error.js';
import { routeCatalogue } from '../telemetry/route-catalogue.js';
import { type ApiHost, answerOperation, isOpen, type Serving } from './answer-operation.js';
import { filledDocument } from './fill-document.js';
import type { Identify } from './identify.js';
import { operationMatcher } from './match-operation.js';
import type { ServedApi } from './served-api.js';
import { swaggerUi } from './swagger-ui.js';

interface RouterOptions {
  readonly identify: Identify | undefined;
  /** Leaves out the operations that have no handler, in place of refusing to start. */
  readonly onlyHandled?: boolean;
}

export async function apiRouter(
  api: ServedApi,
  instance: ApiHost,
  { identify, onlyHandled }: RouterOptions,
): Promise<Router> {
  const document = await filledDocument(api);
  const title = String(record(document.bundled.info).title ?? 'API');
  const basePath = (api.basePath ?? document.basePath).replace(/\/$/, '');
  const operations = document.operations.filter(({ id }) => !onlyHandled || id in api.handlers);
  const handledBroken = document.broken.filter(({ id }) => Object.hasOwn(api.handlers, id));
  const problems = [
    ...handledBroken.map(({ problem }) => String(problem)),
    ...problemsOf(api, [...operations, ...handledBroken], identify),
    ...operations.flatMap(uncheckedOf),
  ];
  for (const { id, problem } of document.broken) instance.log.warn({ api: title, problem }, `"${id}" is not served`);
  if (!onlyHandled && !/^(\/[\w.~-]+)+$/.test(basePath))
    problems.push('it needs a `basePath` of its own, such as /callbacks');
  if (problems.length > 0) throw new Error(`The API "${title}" cannot be served: ${problems.join('; ')}.`);

  const serving: Serving = { api, title, instance, identify, validator: validatorFor(document) };
  const match = operationMatcher(operations);
  const catalogue = instance.runtime.container.use(routeCatalogue);
  for (const operation of operations) catalogue.add(basePath, operation);
  const routes = Router();
  if (api.cors) routes.use(cors(api.cors === '*' ? {} : { origin: [...api.cors], credentials: true }));
  if (api.docs ?? true) routes.use('/docs', swaggerUi(published(document, operations, basePath)));
  routes.get(`${api.contextPath ?? '/context'}/:name`, async (request, response, next) => {
    const name = String(request.params.name);
    if (!api.context || !Object.hasOwn(api.context, name)) return next();
    await identify?.(request, response);
    response.json(api.context[name]);
  });
  routes.use(async (request, response, next) => {
    const here = match(request.path);
    const by = (method: string) => here.find(({ operation }) => operation.method === method);
    const found = by(request.method) ?? (request.method === 'HEAD' ? by('GET') : undefined);
    if (here.length === 0) return next();
    if (!found) {
      response.setHeader('allow', [...new Set(here.map(({ operation }) => operation.method))].join(', '));
      throw new ApiError(405, 'method_not_allowed', `This route does not take ${request.method}.`);
    }
    response.locals.route = basePath + found.operation.path;
    catalogue.count(found.operation, request.url, request.headers);
    await answerOperation(serving, found, request, response);
  });
  return Router().use(basePath || '/', routes);
}

function uncheckedOf({ id, parameters, body }: Operation): string[] {
  return [
    ...parameters.flatMap(({ name, schema }) => uncheckedIn(schema, `${id}: ${name}`)),
    ...Object.values(body?.content ?? {}).flatMap(({ schema }) => uncheckedIn(schema, `${id}: body`)),
  ];
}

function problemsOf(
  { handlers, audit, report }: ServedApi,
  operations: readonly Operation[],
  identify: Identify | undefined,
): string[] {
  const ids = operations.map(({ id }) => id);
  const named = [
    ...Object.keys(handlers),
    ...(typeof audit === 'object'
      ? [...(audit.operations ?? []), ...(audit.except ?? []), ...(audit.reads ?? [])]
      : []),
    ...Object.keys((typeof report === 'object' && report.operations) || {}),
  ];
  const unguarded = operations.find((operation) => !identify && operation.security.length > 0 && !isOpen(operation));
  return [
    ...ids.filter((id) => !Object.hasOwn(handlers, id)).map((id) => `"${id}" has no handler`),
    ...named
      .filter((name) => !ids.includes(name))
      .map((name) => `no operation is named "${name}"${ids.length > 0 ? ` (is it "${closest(name, ids)}"?)` : ''}`),
    ...(unguarded ? [`the document says that "${unguarded.id}" needs credentials, and there is no \`auth\``] : []),
  ];
}

/** The document as Swagger UI gets it: only what is served, and aimed at this server wherever it is mounted. */
function published(
  { bundled, version, operations: all }: ApiDocument,
  served: readonly Operation[],
  basePath: string,
): object {
  const copy = structuredClone(bundled);
  const paths = record(copy.paths);
  for (const { path, method } of all.filter((operation) => !served.includes(operation)))
    delete record(paths[path])[method.toLowerCase()];
  return version.startsWith('2')
    ? { ...copy, basePath, host: undefined, schemes: undefined }
    : { ...copy, servers: [{ url: '..' }] };
}
