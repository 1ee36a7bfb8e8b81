import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { dirname } from 'node:path';
import { requireAppFile } from './load-app.js';
import { watchSource } from './watch-source.js';

/** Sessions are in the store, so a dialogue goes on through each restart. */
export function dev({ app }: { app: string }): void {
  requireAppFile(app);
  let leaving = false;
  let isQueued = false;
  let restarted = Promise.resolve();

  function start(): ChildProcess {
    const child = fork(process.argv[1] ?? '', ['serve', '--app', app]);
    return child.on('exit', () => {
      if (!child.killed && !leaving) console.error('The server has stopped. It starts again when a file changes.');
    });
  }

  async function stop(): Promise<void> {
    if (server.exitCode === null && server.signalCode === null && server.kill('SIGTERM')) await once(server, 'exit');
  }

  watchSource(dirname(app), (file) => {
    // The start that is waiting will read this change too.
    if (isQueued) return;
    isQueued = true;
    console.error(`${file} changed; starting again.`);
    restarted = stop().then(() => {
      isQueued = false;
      if (!leaving) server = start();
    });
  });
  let server = start();

  const leave = async (): Promise<void> => {
    leaving = true;
    await restarted.then(stop);
    process.exit(0);
  };
  process.on('SIGINT', leave).on('SIGTERM', leave);
}
