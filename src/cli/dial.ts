import { createInterface } from 'node:readline';
import { type TestPhone, testPhone } from '../testing/test-phone.js';
import type { PhoneScreen } from '../testing/transcript.js';
import { loadApp } from './load-app.js';
import { settingsWithoutSecrets } from './settings-without-secrets.js';

interface DialOptions {
  readonly app: string;
  readonly url?: string;
  readonly gateway: string;
  readonly phone?: string;
  readonly language?: string;
}

type Step = (line: string) => Promise<unknown>;

const HELP = 'Type an entry, or /repeat, /drop, /timeout, /dial [code], /expect <text>, /end [text] or /sms <text>.';

export async function dial(first: string | undefined, rest: readonly string[], options: DialOptions): Promise<void> {
  const { phone, defaultCode } = await openPhone(options);
  // A dial string starts like *1 or #1, which leaves `starhash dial 1 2` free to mean two entries.
  const hasCode = first !== undefined && /^[*#]+\p{Nd}/u.test(first);
  const lines = hasCode || first === undefined ? rest : [first, ...rest];
  const step = stepsOn(phone, hasCode ? first : defaultCode);
  try {
    await step('/dial');
    if (lines.length > 0) await runScript(lines, step);
    else if (process.stdin.isTTY) await converse(step);
    else await runScript(createInterface({ input: process.stdin, crlfDelay: Number.POSITIVE_INFINITY }), step);
  } finally {
    await phone.close();
  }
}

async function openPhone({ app, url, ...options }: DialOptions): Promise<{ phone: TestPhone; defaultCode?: string }> {
  const { settings, environment } = settingsWithoutSecrets();
  const phone = testPhone(url === undefined ? await loadApp(app) : endpointAt(url, options.gateway), {
    ...options,
    phone: options.phone ?? settings.SIMULATOR_PHONE,
    settings: environment,
  });
  return { phone, defaultCode: settings.SIMULATOR_CODE ?? settings.ZM_SERVICE_CODES[0] };
}

function endpointAt(written: string, gateway: string): string {
  if (!/^https?:\/\//.test(written) || !URL.canParse(written))
    throw new Error('--url must be an address such as http://127.0.0.1:3000.');
  const url = new URL(written);
  if (url.pathname === '/') url.pathname = gateway === 'ixo' ? '/api/ussd' : `/ussd/${gateway}`;
  return url.href;
}

function stepsOn(phone: TestPhone, code: string | undefined): Step {
  let told = 0;
  const show = ({ text, end }: PhoneScreen): void => {
    // The screen says only that something went wrong.
    for (const problem of phone.problems().slice(told)) console.error(problem.replace(/^/gm, '  ! '));
    told = phone.problems().length;
    console.log(`${text.replace(/^/gm, '  | ')}${end ? '\n  (end)' : ''}`);
  };
  const commands = new Map<string, Step>([
    ['dial', (other) => phone.dial(other || code).then(show)],
    ['repeat', () => phone.repeat().then(show)],
    ['drop', () => phone.hangUp()],
    ['timeout', () => phone.timeOut()],
    ['expect', (text) => phone.expect(text)],
    ['end', (text) => phone.expectEnd(text)],
    ['sms', (text) => phone.expectSms(text)],
  ]);
  return async (line) => {
    const [, name, text = ''] = /^\/([a-z]+)(?:\s+(.*))?$/s.exec(line) ?? [];
    if (!name) return phone.send(line.replace(/^\/\//, '/')).then(show);
    const command = commands.get(name);
    // Sent as an entry, a mistyped /expect would let a script pass that checks nothing.
    if (!command) throw new Error(`There is no command /${name}. Write //${name} to send it as an entry.\n${HELP}`);
    return command(text);
  };
}

/** The first step that fails ends a script. */
async function runScript(lines: Iterable<string> | AsyncIterable<string>, step: Step): Promise<void> {
  for await (const line of lines) {
    console.log(`> ${line}`);
    await step(line);
  }
}

async function converse(step: Step): Promise<void> {
  console.log(`${HELP} Ctrl-D leaves.`);
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  let isOpen = true;
  terminal.on('close', () => {
    isOpen = false;
  });
  terminal.prompt();
  for await (const line of terminal) {
    await step(line).catch(({ message }: Error) => console.error(`${message.split('\n')[0]}\n${HELP}`));
    if (isOpen) terminal.prompt();
  }
}
