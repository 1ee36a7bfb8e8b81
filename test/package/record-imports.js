// For `node --import`. It writes the URL of each module that the process loads to the file that IMPORTS_FILE names.
import { appendFileSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const record = (...urls) => appendFileSync(process.env.IMPORTS_FILE, `${urls.join('\n')}\n`);

export async function resolve(specifier, context, next) {
  const found = await next(specifier, context);
  record(found.url);
  return found;
}

if (isMainThread) {
  register(import.meta.url);
  // A resolve hook does not see require().
  process.on('exit', () => record(...Object.keys(createRequire(import.meta.url).cache)));
  process.on('SIGUSR2', () => process.exit(0));
}
