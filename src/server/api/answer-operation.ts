import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Request, Response } from 'express';
import type { Log } from '../../engine/log.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import type { Operation } from '../../integrations/openapi/document.js';
import type { Validator } from '../../integrations/openapi/validate.js';
import { clientAddress } from '../access/client-address.js';
import { ApiError } from '../http/api-error.js';
import { errorReply } from '../http/error-reply.js';
import type { Settings } from '../settings/settings.js';
import { beginRecord, type Finish } from './events.js';
import type { Identify } from './identify.js';
import type { Match } from './match-operation.js';
import { readRequest } from './read-request.js';
import { ApiReply, type ApiRequest, type ServedApi } from './served-api.js';

/** What serving an API takes of a running app. */
export interface ApiHost {
  readonly runtime: Pick<Runtime, 'container'>;
  readonly settings: Settings;
  readonly log: Log;
}

export interface Serving {
  readonly api: ServedApi;
  readonly title: string;
  readonly instance: ApiHost;
  readonly validator: Validator;
  readonly identify: Identify | undefined;
}

export function isOpen({ security, raw }: Operation): boolean {
  return (
    (Array.isArray(raw.security) && security.length === 0) ||
    security.some((schemes) => Object.keys(schemes).length === 0)
  );
}

/** One request, from its credentials to its checked reply. */
export async function answerOperation(
  serving: Serving,
  { operation, path }: Match,
  request: Request,
  response: Response,
): Promise<void> {
  const { api, title, instance, validator, identify } = serving;
  const { log, settings, runtime } = instance;
  let finish: Finish | undefined;
  let reply: ApiReply;
  try {
    const optional = isOpen(operation);
    const user =
      optional && operation.security.length === 0 ? undefined : await identify?.(request, response, optional);
    const given = {
      operationId: operation.id,
      method: operation.method,
      headers: request.headers,
      user,
      use: runtime.container.use,
    };
    let call: ApiRequest = { ...given, ...(await readRequest(operation, path, request, validator)) };
    if (api.authorize && !(await api.authorize(call))) throw new ApiError(403, 'forbidden', 'You may not do this.');
    finish = await beginRecord(api, title, call, clientAddress(request, settings));
    call = (await api.transformRequest?.(call)) ?? call;
    const result = await api.handlers[operation.id]?.(call as ApiRequest<never, never>);
    reply = result instanceof ApiReply ? result : new ApiReply({ body: result });
    reply = checked(operation, (await api.transformResponse?.(reply, call)) ?? reply, validator);
  } catch (error) {
    if (request.readableAborted) return;
    reply = new ApiReply(errorReply(error, log));
    reply = api.transformError?.(reply, error) ?? reply;
  }

  const { status = 500, body, headers = {}, cookies = {} } = reply.parts;
  await finish?.(status, body).catch((err) =>
    log.error({ err, operation: operation.id }, 'could not record how a request ended'),
  );
  for (const [name, { value, ...options }] of Object.entries(cookies))
    response.cookie(name, value, { httpOnly: true, sameSite: 'lax', ...options });
  response.status(status).set({ 'x-content-type-options': 'nosniff', ...headers });
  if (body === undefined) response.end();
  // A stream that fails cuts the connection, so that a part of a file cannot pass for all of it.
  else if (body instanceof Readable)
    await pipeline(body, response).catch((err) =>
      log.warn({ err, operation: operation.id }, 'a download was cut short'),
    );
  else if (Buffer.isBuffer(body) || (typeof body === 'string' && response.hasHeader('content-type')))
    response.send(body);
  else response.json(body);
}

function checked({ id, responses }: Operation, { parts }: ApiReply, validator: Validator): ApiReply {
  const status = parts.status ?? Number(Object.keys(responses).find((key) => /^2\d\d$/.test(key)) ?? 200);
  const described = responses[status] ?? responses[`${String(status)[0]}XX`] ?? responses.default;
  if (!described && status < 400 && Object.keys(responses).length > 0)
    throw new Error(`${id} answered with the status ${status}, which its document lacks.`);
  const schema = Object.entries(described?.content ?? {}).find(([type]) => /json|\*\/\*/.test(type))?.[1].schema;
  if (schema && !Buffer.isBuffer(parts.body)) {
    const { problems } = validator(schema, { direction: 'response' })(
      JSON.parse(JSON.stringify(parts.body ?? null)),
      'reply',
    );
    if (problems.length > 0) throw new Error(`The reply of ${id} does not match its document: ${problems.join('; ')}`);
  }
  return new ApiReply({ ...parts, status });
}
