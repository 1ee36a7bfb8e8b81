import type { Logger } from 'pino';

// Longer than any hop, and shorter than the 30 s after which Kubernetes kills.
const SHUTDOWN_LIMIT_MS = 28_000;

export function stopOnSignal(running: { readonly log: Logger; close(): Promise<void> }): void {
  const { log } = running;
  let stopping = false;
  const stop = (signal: string): void => {
    if (stopping) return;
    stopping = true;
    log.info({ signal }, 'finishing the work in flight');
    const fail = (err: unknown): never => {
      log.error({ err }, 'could not stop cleanly');
      process.exit(1);
    };
    setTimeout(fail, SHUTDOWN_LIMIT_MS, new Error('A store or a dependency did not close in time.'));
    running.close().then(() => process.exit(0), fail);
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
  // A server that outlived a killed `starhash dev` would hold the port and the embedded database.
  if (process.send && !process.connected) stop('disconnect');
  process.on('disconnect', () => stop('disconnect'));
}
