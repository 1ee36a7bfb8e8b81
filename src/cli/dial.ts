import { createInterface } from 'node:readline';
import { readEnvFile } from '../server/settings/env-file.js';
import { testPhone } from '../testing/test-phone.js';
import type { PhoneScreen } from '../testing/transcript.js';
import { loadApp } from './load-app.js';

interface DialOptions {
  readonly app: string;
  readonly url?: string;
  readonly gateway: string;
  readonly phone?: string;
  readonly language?: string;
}

const HELP = 'Type an entry, or /repeat, /drop, /timeout or /dial. Ctrl-D leaves.';

export async function dial(
  code: string | undefined,
  entries: readonly string[],
  { app, url, ...options }: DialOptions,
): Promise<void> {
  const settings = { ...readEnvFile('.env'), ...process.env };
  const secret = settings.GATEWAY_SECRET?.split(',')[0]?.trim();
  const phone = testPhone(url ?? (await loadApp(app)), {
    ...options,
    settings,
    headers: secret ? { 'x-gateway-secret': secret } : {},
  });
  const isLive = entries.length === 0 && process.stdin.isTTY;
  const show = ({ text, end }: PhoneScreen): void =>
    console.log(`${text.replace(/^/gm, '  | ')}${end ? '\n  (end)' : ''}`);
  const commands: Record<string, () => Promise<unknown>> = {
    '/repeat': () => phone.repeat().then(show),
    '/dial': () => phone.dial(code).then(show),
    '/drop': phone.hangUp,
    '/timeout': phone.timeOut,
  };
  try {
    if (isLive) console.log(HELP);
    show(await phone.dial(code));
    const terminal =
      entries.length > 0
        ? undefined
        : createInterface({ input: process.stdin, output: isLive ? process.stdout : undefined });
    terminal?.prompt();
    for await (const entry of terminal ?? entries) {
      if (!isLive) console.log(`> ${entry}`);
      const step = Object.hasOwn(commands, entry) ? commands[entry]?.() : phone.send(entry).then(show);
      await (isLive ? step?.catch(({ message }) => console.error(`${message.split('\n')[0]} ${HELP}`)) : step);
      terminal?.prompt();
    }
  } finally {
    await phone.close();
  }
}
