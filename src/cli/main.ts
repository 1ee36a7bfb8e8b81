import { Command } from 'commander';
import { VERSION } from '../server/version.js';
import { DEFAULT_APP } from './load-app.js';

const program = new Command('starhash').description('USSD services as XState machines').version(VERSION);

function command(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('--app <file>', 'the module that exports the app', DEFAULT_APP);
}

command('serve', 'serve the app, with settings from the environment and .env').action(async (options) =>
  (await import('./serve.js')).serve(options),
);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? describe(error) : error);
  process.exit(1);
}

/** A mistake in a setting or a flow needs its message and the line of the app that made it, not a whole stack. */
function describe(error: Error): string {
  const ours =
    /node_modules|node:|[\\/](src|dist)[\\/](engine|server|db|integrations|testing|cli)[\\/]|bin[\\/]starhash/;
  const frame = error.stack?.split('\n').find((line) => /^ {4}at .*:\d+/.test(line) && !ours.test(line));
  return frame ? `${error.message}\n${frame}` : error.message;
}
