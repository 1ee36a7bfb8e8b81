import { type Instance, openInstance } from '../server/instance/open-instance.js';
import { loadSettings } from '../server/settings/settings.js';
import { loadApp } from './load-app.js';

/** Opens the app's storage for one command, with no worker and no HTTP. */
export async function withInstance(appPath: string, command: (instance: Instance) => Promise<void>): Promise<void> {
  const settings = { ...loadSettings(), WORKER_ENABLED: false, LOG_LEVEL: 'warn' as const };
  const app = await loadApp(appPath);
  const instance = await openInstance(app, { settings });
  await command(instance).finally(instance.close);
}
