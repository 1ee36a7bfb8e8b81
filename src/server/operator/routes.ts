import type { Router } from 'express';
import { http } from '../../integrations/http/send.js';
import type { RateLimit } from '../access/rate-limit.js';
import type { Instance } from '../instance.js';
import { backendRoutes } from '../registry/backend-routes.js';
import { testCallback } from '../registry/test-callback.js';
import { jobRoutes } from './job-routes.js';
import { maintenanceRoutes } from './maintenance-routes.js';
import { pinRoutes } from './pin-routes.js';
import { requireOperator } from './require-operator.js';
import { sessionRoutes } from './session-routes.js';

export function operatorRoutes(
  { app, runtime, storage: { db }, settings, endpoints, maintenance }: Instance,
  limit: RateLimit,
): Router[] {
  const operator = requireOperator(settings, limit);
  const hosts = settings.BACKEND_ALLOWED_HOSTS;
  return [
    sessionRoutes(runtime, operator),
    jobRoutes(runtime, db, operator),
    pinRoutes(runtime, operator),
    ...(app.extensions ?? []).map((extension) => extension.routes(runtime.container.use, operator)),
    maintenanceRoutes(
      maintenance,
      endpoints.map(({ gateway }) => gateway),
      operator,
    ),
    backendRoutes(db, runtime.program, hosts, operator),
    ...(settings.production ? [] : [testCallback(db, runtime.container.use(http).send, hosts, operator)]),
  ];
}
