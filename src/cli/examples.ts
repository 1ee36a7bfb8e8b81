/** What `--help` adds under each command's options. */
export const EXAMPLES: Readonly<Record<string, string>> = {
  serve: `
Settings come from the environment and .env. With no DATABASE_URL, the database is embedded.

Examples:
  starhash serve
  PORT=8080 starhash serve --app app.ts
  starhash serve --app dist/machines/index.js    # after npm run build`,

  dev: `
It watches the app's folder and .env. An open dialogue goes on after a restart. Try it at /simulator.

Examples:
  starhash dev
  starhash dev --app app.ts`,

  'check-deploy': `
Run it with the new code and the running release's DATABASE_URL and PIN_ENCRYPTION_KEY. It changes nothing.

Examples:
  starhash check-deploy
  starhash check-deploy --app dist/machines/index.js --json`,

  'new app': `
It writes src/machines/ and test/app/. In a fork those hold the example, which goes with starhash.check.ts.
Without --force it names the files that would be lost, and changes nothing.

Examples:
  starhash new app
  npm run starhash -- new app --force`,

  'new flow': `
The flow goes beside the app's file, and its test under test/. Nothing is overwritten.

Examples:
  starhash new flow pay-bill
  starhash new flow pay-bill --app app.ts`,

  dial: `
In place of an entry:
  /repeat           sends the last request again, and requires the same reply
  /drop, /timeout   ends the call as a network would
  /dial [code]      dials again
  /expect <text>    requires an open screen that holds the text
  /end [text]       requires a closing screen that holds the text
  /sms <text>       waits for an SMS that holds the text (not with --url)

A script stops at its first failure, and exits with 1.

Examples:
  starhash dial
  starhash dial '*1234#' 1 '/expect Information'
  starhash dial --url http://127.0.0.1:3000 --gateway hubtel < dialogue.txt`,

  migrate: `
serve and worker migrate at start too. This does it ahead of a deploy, and needs no key or secret.

Examples:
  DATABASE_URL=postgres://starhash@127.0.0.1/starhash starhash migrate`,

  worker: `
It needs the settings of the servers, DATABASE_URL among them. Give those WORKER_ENABLED=false to leave the jobs to it.

Examples:
  WORKER_CONCURRENCY=20 starhash worker`,

  'rotate-key': `
Examples:
  PIN_ENCRYPTION_KEY=<new> PIN_ENCRYPTION_OLD_KEYS=<old> starhash rotate-key`,

  check: `
It runs no service, and exits with 1 on a fault.

Examples:
  starhash check
  starhash check --flow knowMore --json
  starhash check --transcripts test/app/transcripts`,

  graph: `
Examples:
  starhash graph
  starhash graph knowMore --out know-more.md`,
};
