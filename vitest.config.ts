import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { THRIFTY_NODE } from './test/support/thrifty-node.js';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^starhash$/, replacement: source('src/index.ts') },
      { find: /^starhash\/ixo$/, replacement: source('src/ixo.ts') },
      { find: /^starhash\/openapi$/, replacement: source('src/openapi.ts') },
      { find: /^starhash\/payments$/, replacement: source('src/payments.ts') },
      { find: /^starhash\/testing$/, replacement: source('src/testing/index.ts') },
      { find: /^starhash\/xstate$/, replacement: source('src/xstate.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/docs-fork/**'],
    globalSetup: 'test/support/global-setup.ts',
    reporters: ['default', './test/support/skipped-reporter.ts'],
    // Many tests wait on servers, so three keep two cores busy.
    maxWorkers: 3,
    // The framework has no module-level state, so a worker loads it once for all of its files.
    isolate: false,
    // The explorer makes much short-lived garbage.
    execArgv: ['--max-semi-space-size=64', ...THRIFTY_NODE],
    // Generous, because some tests start servers: these catch hangs and do not measure speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
