import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { watch } from 'node:fs';
import { dirname, resolve } from 'node:path';

// An editor's save is several events.
const SETTLE_MS = 150;
const SOURCE = /\.([cm]?[jt]s|json|ya?ml)$/;
const NOT_OURS = /(^|[\\/])(node_modules|\.[^\\/]+)[\\/]/;

/** Sessions are in the store, so a dialogue goes on through each restart. */
export function dev({ app }: { app: string }): void {
  const start = (): ChildProcess =>
    fork(process.argv[1] ?? '', ['serve', '--app', app]).on('exit', (code) => {
      if (code) console.error('The server has stopped. It starts again when a file changes.');
    });
  let server = start();
  const stop = async (): Promise<void> => {
    if (server.exitCode === null && server.signalCode === null && server.kill('SIGTERM')) await once(server, 'exit');
  };

  let restarted = Promise.resolve();
  let timer: NodeJS.Timeout | undefined;
  const changed = (file: string): void => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      restarted = restarted.then(async () => {
        console.error(`${file} changed; starting again.`);
        await stop();
        server = start();
      });
    }, SETTLE_MS);
  };
  watch(dirname(resolve(app)), { recursive: true }, (_, file) => {
    if (file && SOURCE.test(file) && !NOT_OURS.test(file)) changed(file);
  });
  watch('.', (_, file) => file === '.env' && changed(file));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop().then(() => process.exit(0)));
}
