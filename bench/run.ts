// `npm run bench [-- part…]`. docs/performance.md has the method.
import { cpus } from 'node:os';
import { onStage } from './driver/stage.js';
import { burst } from './parts/burst.js';
import { growth } from './parts/growth.js';
import { login } from './parts/login.js';
import { memory } from './parts/memory.js';
import { overload } from './parts/overload.js';
import { peers, stores } from './parts/peers.js';
import { smpp } from './parts/smpp.js';
import { waiting } from './parts/waiting.js';

const PARTS = new Map(Object.entries({ peers, login, smpp, stores, growth, waiting, memory, burst, overload }));

const names = process.argv.length > 2 ? process.argv.slice(2) : [...PARTS.keys()];
const parts = names.map((name) => {
  const part = PARTS.get(name);
  if (part) return part;
  throw new Error(`There is no part "${name}". Choose from: ${[...PARTS.keys()].join(', ')}.`);
});

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
for (const part of parts) {
  console.log(`\n== ${part.name}`);
  await onStage(part);
}
