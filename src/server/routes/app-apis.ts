import type { Router } from 'express';
import type { RateLimit } from '../access/rate-limit.js';
import type { ApiHost } from '../api/answer-operation.js';
import { identifyBy } from '../api/identify.js';
import type { App } from '../app.js';
import type { AppRuntime } from '../instance/create-runtime.js';

export type AppHost = ApiHost & { readonly app: App; readonly runtime: Pick<AppRuntime, 'extensions'> };

/** The APIs of the app and its extensions. They load at start, so that a document and its handlers that disagree stop it. */
export function appApis(instance: AppHost, limit: RateLimit): Promise<Router[]> {
  const { app, settings, runtime } = instance;
  const served = (app.apis ?? []).filter((api) => api.when?.(settings) ?? true);
  return Promise.all([
    ...runtime.extensions.flatMap((extension) => extension.routes?.(runtime.container.use) ?? []),
    ...served.map(async (api) => {
      const { apiRouter } = await import('../api/api-router.js');
      return apiRouter(api, instance, { identify: api.auth && identifyBy(api.auth, settings, limit) });
    }),
  ]);
}
