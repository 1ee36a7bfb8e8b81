#!/usr/bin/env node
import { existsSync } from 'node:fs';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { register } from 'tsx/esm/api';

// The command and the app must share one copy of the framework. Inside a fork, tsconfig.json maps "starhash" to
// the source; anywhere else it is the built package.
const root = new URL('../', import.meta.url);
const inFork = existsSync(new URL('src/cli', root)) && (process.cwd() + sep).startsWith(fileURLToPath(root));

register(inFork ? { tsconfig: fileURLToPath(new URL('tsconfig.json', root)) } : {});
await import(new URL(inFork ? 'src/cli/main.ts' : 'dist/cli/main.js', root).href);
