import { Router } from 'express';
import type { Instance } from '../instance/open-instance.js';
import { VERSION } from '../version.js';
import { storeHealth } from './health.js';

export function statusRoutes({
  settings: { NODE_ENV: environment },
  storage: { db },
  runtime: { store },
  connections,
  links,
  log,
}: Instance): Router {
  const health = storeHealth(db, store, log);
  return Router()
    .get('/', (_request, response) => {
      response.locals.route = '/';
      response.json({ status: 'ok', message: 'Starhash USSD server', environment, timestamp: new Date() });
    })
    .get('/health', async (_request, response) => {
      response.locals.route = '/health';
      const { database, sessions } = await health();
      const healthy = database === 'connected' && sessions === 'connected';
      response.status(healthy ? 200 : 503).json({
        status: healthy ? 'ok' : 'unhealthy',
        service: 'starhash',
        version: VERSION,
        environment,
        timestamp: new Date(),
        uptime: process.uptime(),
        database,
        sessions,
        // One that is down fails only the flows that use it, so it does not take the instance out of service.
        connections: connections.health(),
        // Nor does a link: another instance could bind no better.
        ...(links.all.size > 0 && { smpp: links.states() }),
      });
    });
}
