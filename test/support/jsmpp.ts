import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findProgram, freePort, until } from './servers.js';

// Where .ci/run puts it.
const JARS = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'starhash/jsmpp');

export const findJsmpp = () => findProgram('javac') && existsSync(join(JARS, 'jsmpp-3.0.1.jar')) && JARS;

/** Runs test/smpp/Centre.java, which takes one bind. */
export async function startJsmpp() {
  const port = await freePort();
  const source = fileURLToPath(new URL('../smpp/Centre.java', import.meta.url));
  const child = spawn('java', ['-XX:TieredStopAtLevel=1', '-cp', `${JARS}/*`, source, String(port)]);
  const lines = [];
  let errors = '';
  child.stderr.on('data', (data) => (errors += data));
  createInterface({ input: child.stdout }).on('line', (line) => lines.push(line));
  /** Takes the oldest line that starts so. */
  const read = (start) =>
    until(() => {
      const at = lines.findIndex((line) => line.startsWith(start));
      if (at < 0 && child.exitCode !== null) throw new Error(`The centre stopped:\n${errors}`);
      return at >= 0 && lines.splice(at, 1)[0];
    }, `"${start}" from the centre`);
  await read('listening');
  return {
    url: `smpp://shop:hunter2@127.0.0.1:${port}`,
    read,
    stop: () => child.kill(),
    /** `text` and the values of `options` are in hex. Resolves once it is acknowledged. */
    deliverSms({ command = 'sms', phone = '233241234567', esmClass = 0, dataCoding = 0, text = '', options = {} }) {
      const tagged = Object.entries(options).map(([tag, value]) => ` ${Number(tag).toString(16)}=${value}`);
      child.stdin.write(`${command} ${phone} ${esmClass} ${dataCoding} ${text || '00'}${tagged.join('')}\n`);
      return read('acknowledged');
    },
    /** Resolves with the screen, as CON or END and its text. */
    async say(phone, op, session, text) {
      child.stdin.write(`${phone} ${op} ${session << 8} ${text}\n`);
      const [, answer, hex] = (await read('submit')).split(' ');
      return `${{ 2: 'CON', 17: 'END' }[answer]} ${Buffer.from(hex, 'hex')}`;
    },
  };
}
