import { fileURLToPath } from 'node:url';
import type { RequestHandler, Router } from 'express';
import { http } from '../../integrations/http/send.js';
import type { Identify } from '../api/identify.js';
import type { Handlers } from '../api/served-api.js';
import type { Instance } from '../instance/open-instance.js';
import { backendHandlers } from '../registry/backend-handlers.js';
import { tryBackend } from '../registry/try-backend.js';
import { callerHandlers } from './callers/caller-handlers.js';
import { connectionHandlers } from './connection-handlers.js';
import { flowHandlers } from './flow-handlers.js';
import { funnelHandlers } from './funnel-handlers.js';
import { jobHandlers } from './job-handlers.js';
import { maintenanceHandlers } from './maintenance-handlers.js';
import { pinHandlers } from './pin-handlers.js';
import { sessionHandlers } from './session-handlers.js';
import { smsHandlers } from './sms-handlers.js';
import { surveyHandlers } from './survey-handlers.js';
import { writeHandlers } from './write-handlers.js';

const DOCUMENT = fileURLToPath(new URL('../../../openapi/operator.yaml', import.meta.url));
// They change nothing here, and their bodies hold what is otherwise sealed: a person's claim, a caller's entry or a draft.
const UNAUDITED = ['verifyCredential', 'tryBackend', 'previewBroadcast'];
const AUDITED_READS = ['getCaller'];
const PATHS = /^\/(api\/|backends|docs|ussd\/test\/)/;

function handlersOf(instance: Instance): Handlers {
  const { app, runtime, storage, settings, endpoints, maintenance } = instance;
  const { db } = storage;
  const { use } = runtime.container;
  const hosts = settings.BACKEND_ALLOWED_HOSTS;
  return Object.assign(
    {},
    sessionHandlers(runtime),
    jobHandlers(instance),
    smsHandlers(instance),
    callerHandlers(instance),
    connectionHandlers(instance),
    writeHandlers(instance),
    flowHandlers(instance),
    pinHandlers(runtime),
    funnelHandlers(instance),
    surveyHandlers(instance),
    maintenanceHandlers(
      maintenance,
      endpoints.map(({ gateway }) => gateway),
    ),
    backendHandlers(db, runtime.program, hosts),
    settings.production ? {} : tryBackend(db, use(http).send, hosts),
    ...(app.extensions ?? []).map((extension) => extension.handlers?.(use)),
  );
}

export type OperatorApi = RequestHandler & { load(): Promise<Router> };

/** Served like any app's API. Its document and validators load on the first request, which most instances never get. */
export function operatorApi(instance: Instance, identify: Identify): OperatorApi {
  let router: Promise<Router> | undefined;
  const handlers = handlersOf(instance);
  const audit = { except: UNAUDITED.filter((id) => id in handlers), reads: AUDITED_READS, counted: ['phones'] };
  const api = { document: DOCUMENT, basePath: '', handlers, audit };
  const load = (): Promise<Router> => {
    router ??= import('../api/api-router.js').then(({ apiRouter }) =>
      apiRouter(api, instance, { identify, onlyHandled: true }),
    );
    return router;
  };
  const handler: RequestHandler = async (request, response, next) => {
    if (!PATHS.test(request.path)) return next();
    (await load())(request, response, next);
  };
  return Object.assign(handler, { load });
}
