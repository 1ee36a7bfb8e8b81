// npm runs this when another project installs Starhash by git URL or path, which needs dist/. It also runs it after
// a fork's own `npm ci`, which does not: a fork runs from source, and may have no compiler.
import { realpathSync } from 'node:fs';

const project = process.env.npm_config_local_prefix ?? process.env.INIT_CWD ?? '.';

if (realpathSync(project) !== realpathSync('.')) {
  process.argv.push('--package');
  await import('./build.js');
}
