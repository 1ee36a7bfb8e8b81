import { setTimeout as sleep } from 'node:timers/promises';
import { Router } from 'express';
import { ping } from '../../db/schema.js';
import type { Instance } from '../instance/open-instance.js';
import { VERSION } from '../version.js';

const PING_TIMEOUT_MS = 2000;

export function statusRoutes({
  settings: { NODE_ENV: environment },
  storage: { db },
  runtime: { store },
  connections,
}: Instance): Router {
  return Router()
    .get('/', (_request, response) => {
      response.locals.route = '/';
      response.json({ status: 'ok', message: 'Starhash USSD server', environment, timestamp: new Date() });
    })
    .get('/health', async (_request, response) => {
      response.locals.route = '/health';
      const [database, sessions] = await Promise.all([reach(ping(db)), reach(store.ping())]);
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
      });
    });
}

function reach(pinged: Promise<void>): Promise<'connected' | 'disconnected'> {
  return Promise.race([
    pinged.then(
      () => 'connected' as const,
      () => 'disconnected' as const,
    ),
    sleep(PING_TIMEOUT_MS, 'disconnected' as const, { ref: false }),
  ]);
}
