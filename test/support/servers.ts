import { execFileSync, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export function findProgram(name) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort().reverse() : [];
  const folders = [...process.env.PATH.split(delimiter), ...versions.map((v) => join(DEBIAN_POSTGRES, v, 'bin'))];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

// Below the ports that the kernel hands out, one of which any process may get while a server starts or is down.
let nextPort = randomInt(20_000, 32_000);

export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}

/** Polls until `check` gives something truthy. The limit catches hangs and does not measure speed. */
export async function until(check, what = String(check), limitMs = 60_000) {
  for (const end = Date.now() + limitMs; Date.now() < end; await sleep(25)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

/** Empty where there is no /proc. PostgreSQL's children then end by themselves, a little after their parent. */
function childrenOf(pid) {
  const file = `/proc/${pid}/task/${pid}/children`;
  return existsSync(file) ? readFileSync(file, 'utf8').split(' ').filter(Boolean).map(Number) : [];
}

/** A private server on loopback, which a test may stop, kill, start, pause and resume. */
export async function daemon({ program, args, ready, stopSignal, folder, env, user = {} }) {
  let child;
  const server = {
    async start() {
      let output = '';
      child = spawn(program, args, { ...user, env, cwd: folder, stdio: ['ignore', 'pipe', 'pipe'] });
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', (data) => (output = (output + data).slice(-4000)));
      await until(() => {
        if (child.exitCode !== null) throw new Error(`${program} stopped:\n${output}`);
        return ready instanceof RegExp ? ready.test(output) : ready();
      }, program);
    },
    async stop() {
      if (child.exitCode !== null || child.signalCode) return;
      child.kill('SIGCONT');
      child.kill(stopSignal);
      await once(child, 'exit');
    },
    /** A crash: neither the server nor its children get to tidy up. */
    async kill() {
      if (child.exitCode !== null || child.signalCode) return;
      // While it is stopped it neither forks nor reaps, so the ids stay those of its children.
      child.kill('SIGSTOP');
      for (const pid of childrenOf(child.pid)) {
        try {
          process.kill(pid, 'SIGKILL');
        } catch (error) {
          if (error.code !== 'ESRCH') throw error;
        }
      }
      child.kill('SIGKILL');
      await once(child, 'exit');
    },
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
    async remove() {
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}

export async function startPostgres({ durable = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-postgres-'));
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const user = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const setUp = ['-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  execFileSync(findProgram('initdb'), setUp, { ...user, cwd: folder, stdio: 'pipe' });
  const port = await freePort();
  const server = await daemon({
    program: findProgram('postgres'),
    args: ['-D', folder, '-p', port, '-h', '127.0.0.1', '-k', '', '-N', '300', ...(durable ? [] : ['-F'])],
    ready: /ready to accept connections/,
    stopSignal: 'SIGINT',
    folder,
    user,
  });
  return { ...server, url: `postgres://postgres@127.0.0.1:${port}/postgres` };
}

export async function startRedis({ persistent = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-redis-'));
  const port = await freePort();
  const storage = ['--save', '', '--appendonly', persistent ? 'yes' : 'no'];
  const server = await daemon({
    program: findProgram('redis-server'),
    args: ['--port', port, '--bind', '127.0.0.1', '--repl-diskless-sync-delay', '0', ...storage],
    ready: /Ready to accept connections/,
    stopSignal: 'SIGTERM',
    folder,
  });
  return { ...server, url: `redis://127.0.0.1:${port}` };
}
