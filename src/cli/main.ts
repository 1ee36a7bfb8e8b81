import { Command } from 'commander';
import { VERSION } from '../server/version.js';
import { EXAMPLES } from './examples.js';
import { defaultApp } from './load-app.js';

const program = new Command('starhash')
  .description('USSD services as XState machines')
  .version(VERSION)
  .showHelpAfterError('Add --help to see the usage and examples.')
  .addHelpText('after', '\nSettings come from the environment and .env. `starhash <command> --help` has examples.');

function command(name: string, description: string, parent = program): Command {
  const path = parent === program ? name : `${parent.name()} ${name}`;
  return parent
    .command(name)
    .description(description)
    .option('--app <file>', 'the module that exports the app', defaultApp())
    .addHelpText('after', EXAMPLES[path] ?? '');
}

command('serve', 'migrate the database and serve the app').action(async (options) =>
  (await import('./serve.js')).serve(options),
);

command('dev', 'serve the app, and start it again whenever one of its files changes').action(async (options) =>
  (await import('./dev.js')).dev(options),
);

const scaffolds = program.command('new').description('write a starter app or a flow: new app, new flow <name>');

scaffolds
  .command('app')
  .description('write a small app and its test; in a fork, in place of the example')
  .option('--force', 'delete the files that are in its way')
  .addHelpText('after', EXAMPLES['new app'] ?? '')
  .action(async (options) => (await import('./new-app.js')).newApp(options));

command('flow', 'write a flow and its test', scaffolds)
  .argument('<name>', 'such as pay-bill')
  .action(async (name, options) => (await import('./new-flow.js')).newFlow(name, options));

command('dial', 'a phone in the terminal, which can be scripted')
  .argument('[code]', 'the dial string, in quotes (default: the first service code)')
  .argument('[entries...]', 'entries and commands; with none, they are read from standard input')
  .option('--url <url>', 'a running server or its endpoint, in place of the app in this process')
  .option('--gateway <name>', 'the wire format', 'ixo')
  .option('--phone <number>', "the caller's number (default: SIMULATOR_PHONE)")
  .option('--language <tag>', "the gateway's language hint; with --url, only if its format has one")
  .action(async (code, entries, options) => (await import('./dial.js')).dial(code, entries, options));

command('migrate', "bring the framework's tables and the app's up to date").action(async (options) =>
  (await import('./migrate.js')).migrate(options),
);

command('worker', 'run background jobs, and serve no HTTP').action(async (options) =>
  (await import('./worker.js')).worker(options),
);

command('rotate-key', 'move stored data from PIN_ENCRYPTION_OLD_KEYS to PIN_ENCRYPTION_KEY').action(async (options) =>
  (await import('./rotate-key.js')).rotateKey(options),
);

command('restore', "restore a person's keys, claims and credentials from their vault")
  .argument('<did>', 'their did:ixo:… identifier')
  .action(async (did, options) => (await import('./restore.js')).restore(did, options));

program
  .command('types')
  .description('generate TypeScript types for openApi() from a Swagger or OpenAPI document')
  .argument('<document>', 'a file or a URL')
  .option('--out <file>', 'write them to a file')
  .option('--name <name>', 'the name of the type')
  .action(async (document, options) => (await import('./types.js')).types(document, options));

command('check', 'walk every path of the app, print the coverage, and fail on a fault')
  .option('--flow <id>', 'explore one flow by itself')
  .option(
    '--config <file>',
    "a module that exports the explorer's options (default: starhash.check.ts, if there is one)",
  )
  .option('--transcripts <folder>', 'write the dialogues there, one text file for each flow')
  .option('--json', 'print the report as JSON')
  .option('--thorough', 'search ten times as many values')
  .option('--strict', 'fail on a warning too')
  .action(async (options) => (await import('./check.js')).check(options));

command('check-deploy', 'list the waiting flows that this code cannot take, and fail if there are any')
  .option('--json', 'print the list as JSON')
  .action(async (options) => (await import('./check-deploy.js')).checkDeploy(options));

command('graph', 'print a Mermaid diagram of the app, or of one flow')
  .argument('[flow]', 'the id of a flow')
  .option('--out <file>', 'write it to a file; a .md file gets a code fence')
  .action(async (flow, options) => (await import('./graph.js')).graph(flow, options));

// A reader such as `head` may leave early. The command still runs to its end, so that its exit code is true.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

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
