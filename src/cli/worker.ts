import { openInstance } from '../server/instance/open-instance.js';
import { loadSettings } from '../server/settings/settings.js';
import { loadApp } from './load-app.js';
import { stopOnSignal } from './stop-on-signal.js';

export async function worker(options: { app: string }): Promise<void> {
  const settings = { ...loadSettings(), WORKER_ENABLED: true };
  if (!settings.DATABASE_URL) {
    const problem = 'A worker of its own needs DATABASE_URL: the embedded database serves one process.';
    throw new Error([problem, ...settings.warnings].join('\n'));
  }
  const instance = await openInstance(await loadApp(options.app), { settings });
  stopOnSignal(instance);
  instance.log.info({ concurrency: settings.WORKER_CONCURRENCY }, 'working');
  // The worker's own timers do not hold the process open.
  setInterval(() => {}, 3_600_000);
}
