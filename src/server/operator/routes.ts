import type { Router } from 'express';
import type { Database } from '../../db/schema.js';
import type { Runtime } from '../../engine/hop/runtime.js';
import { http } from '../../integrations/http/send.js';
import type { RateLimit } from '../access/rate-limit.js';
import { backendRoutes } from '../registry/backend-routes.js';
import { testCallback } from '../registry/test-callback.js';
import type { Settings } from '../settings/settings.js';
import { requireOperator } from './require-operator.js';
import { sessionRoutes } from './session-routes.js';

export function operatorRoutes(runtime: Runtime, db: Database, settings: Settings, limit: RateLimit): Router[] {
  const operator = requireOperator(settings, limit);
  const hosts = settings.BACKEND_ALLOWED_HOSTS;
  return [
    sessionRoutes(runtime, operator),
    backendRoutes(db, runtime.program, hosts, operator),
    ...(settings.production ? [] : [testCallback(db, runtime.container.use(http).send, hosts, operator)]),
  ];
}
