import { type RequestHandler, Router } from 'express';
import type { Identify } from '../api/identify.js';
import { webPage } from '../http/web-page.js';
import type { Instance } from '../instance/open-instance.js';
import type { OperatorApi } from '../operator/operator-api.js';
import { exposition } from './metric-family.js';
import { metrics } from './metrics.js';
import { stats } from './stats.js';

/** `/stats`, `/metrics` and `/ui` under the base path, and `/metrics` at the root. */
export function telemetryRoutes(instance: Instance, identify: Identify, operatorApi: OperatorApi): Router {
  const guard: RequestHandler = async (request, response, next) => {
    await identify(request, response);
    next();
  };
  const scrape: RequestHandler = async (_, response) => {
    const { contentType, text } = await exposition(await metrics(instance));
    response.setHeader('content-type', contentType).end(text);
  };
  const routes = Router()
    .get('/', (request, response) => {
      const [path = ''] = request.originalUrl.split('?', 1);
      response.redirect(path.endsWith('/') ? 'ui/' : `./${path.split('/').at(-1)}/ui/`);
    })
    .get('/metrics', guard, scrape)
    .get('/stats', guard, async ({ url }, response) => {
      const query = new URL(url, 'http://localhost').searchParams;
      const fields = [...query.getAll('fields'), ...query.getAll('fields[]')].flatMap((list) => list.split(','));
      const [path, method] = ['path', 'method'].map((name) => query.get(name) ?? undefined);
      response.json(await stats(instance, { fields, path, method }, operatorApi.load));
    })
    .use('/ui', guard, webPage('dashboard'))
    // The dashboard's way to the operator API: beside the page whatever the base path, and left out of the figures.
    .all('/api/*rest', operatorApi);
  return Router().get('/metrics', guard, scrape).use(instance.settings.TELEMETRY_PATH, routes);
}
