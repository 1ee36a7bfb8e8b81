import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from '../support/instance.js';
import { until } from '../support/servers.js';
import { THRIFTY_NODE } from '../support/thrifty-node.js';

export const BIN = join(ROOT, 'bin/starhash.js');

/** Node in a folder of the test's choice. SIGTERM ends it, so that `dev` takes its server with it. */
export function node(cwd, args, env = {}) {
  const child = spawn(process.execPath, [...THRIFTY_NODE, ...args], {
    cwd,
    env: { PATH: process.env.PATH, PORT: '0', LOG_FORMAT: 'json', ...env },
  });
  const run = {
    child,
    output: '',
    exited: once(child, 'close').then(([code]) => code),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return run.exited;
    },
    /** Waits for the nth match of a global pattern. */
    printed: (pattern, nth = 1) =>
      until(() => {
        const match = [...run.output.matchAll(pattern)][nth - 1];
        if (!match && child.exitCode !== null) throw new Error(`The process stopped:\n${run.output}`);
        return match;
      }, `${pattern} to be printed`),
    listening: async (nth = 1) => ({ url: (await run.printed(/"url":"([^"]+)"/g, nth))[1] }),
    async finish(input = '') {
      child.stdin.end(input);
      return { code: await run.exited, output: run.output };
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (run.output += data));
  onTestFinished(() => run.stop());
  return run;
}
