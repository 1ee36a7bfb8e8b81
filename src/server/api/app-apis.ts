import type { Router } from 'express';
import type { RateLimit } from '../access/rate-limit.js';
import type { App } from '../app.js';
import type { ApiHost } from './answer-operation.js';
import { identifyBy } from './identify.js';

/** The app's own APIs. They load at start, so that a document and its handlers that disagree stop it. */
export function appApis(instance: ApiHost & { readonly app: App }, limit: RateLimit): Promise<Router[]> {
  const { app, settings } = instance;
  const served = (app.apis ?? []).filter((api) => api.when?.(settings) ?? true);
  return Promise.all(
    served.map(async (api) => {
      const { apiRouter } = await import('./api-router.js');
      return apiRouter(api, instance, { identify: api.auth && identifyBy(api.auth, settings, limit) });
    }),
  );
}
