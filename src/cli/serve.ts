import { createServer } from '../server/create-server.js';
import { loadSettings, type Settings } from '../server/settings/settings.js';
import { loadApp } from './load-app.js';
import { stopOnSignal } from './stop-on-signal.js';

export async function serve(options: { app: string }): Promise<void> {
  const settings = loadSettings();
  const server = await createServer(await loadApp(options.app), { settings });
  const { log } = server;
  const url = await server.listen().catch(async (error) => {
    await server.close();
    throw error;
  });

  stopOnSignal(server);

  const database = settings.DATABASE_URL ? 'postgresql' : 'embedded';
  log.info({ url, database, sessions: settings.REDIS_URL ? 'redis' : database }, 'listening');
  if (settings.production) return;
  if (
    !(settings.ADMIN_TOKEN ?? settings.OPERATOR_USERS ?? settings.OPERATOR_JWKS_URL) &&
    !['127.0.0.1', 'localhost', '::1'].includes(settings.HOST)
  ) {
    log.warn('anyone who can reach this port can use the operator routes; set ADMIN_TOKEN');
  }
  if (settings.LOG_FORMAT !== 'json')
    console.log(`\nTry it at ${url}/simulator, or:\n\n  ${curlLine(url, settings)}\n`);
}

function curlLine(url: string, settings: Settings): string {
  const sessionId = `try-${Date.now().toString(36)}`;
  const body = { sessionId, serviceCode: settings.ZM_SERVICE_CODES[0], phoneNumber: '+233241234567', text: '' };
  return `curl ${url}/api/ussd -H 'Content-Type: application/json' -d '${JSON.stringify(body)}'`;
}
