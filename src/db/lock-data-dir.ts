import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ensureDataDir } from './data-dir.js';

type Unlock = () => void;

// A socket's path holds about 104 bytes.
const LONGEST_FOLDER = 80;
const TRIES = 4;

/**
 * Claims the folder for this process, by listening on a socket in it. The system closes the socket when the process
 * dies, so unlike a pid file or a timed lock it is never stale after a kill, nor lost during a pause.
 */
export async function lockDataDir(dataDir: string): Promise<Unlock> {
  ensureDataDir(dataDir);
  const folder = join(realpathSync(dataDir), 'lock');
  for (let tries = 0; tries < TRIES; tries++) {
    const unlock = await (process.platform === 'win32' ? claimPipe(folder) : claimSocket(folder));
    if (unlock) return unlock;
    // Two processes that start together each see the other, and both step back.
    await sleep(Math.random() * 100);
  }
  throw new Error(
    `Another Starhash process is using the embedded database in ${resolve(dataDir)}. ` +
      'Stop it, choose another DATA_DIR, or set DATABASE_URL to run several instances.',
  );
}

async function claimSocket(folder: string): Promise<Unlock | undefined> {
  mkdirSync(folder, { recursive: true });
  const own = randomBytes(6).toString('hex');
  const reachable = Buffer.byteLength(folder) > LONGEST_FOLDER ? `/tmp/starhash-${own}` : folder;
  if (reachable !== folder) symlinkSync(folder, reachable);
  try {
    const server = await listenAt(join(reachable, own));
    const unlock = (): void => {
      server.close();
      rmSync(join(folder, own), { force: true });
    };
    for (const other of readdirSync(folder).filter((name) => name !== own)) {
      if (await isAlive(join(reachable, other))) return void unlock();
      rmSync(join(folder, other), { force: true });
    }
    return unlock;
  } finally {
    if (reachable !== folder) rmSync(reachable);
  }
}

async function claimPipe(folder: string): Promise<Unlock | undefined> {
  const name = createHash('sha256').update(folder.toLowerCase()).digest('hex');
  const server = await listenAt(`\\\\.\\pipe\\starhash-${name}`).catch(() => undefined);
  return server && (() => void server.close());
}

async function listenAt(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(path), 'listening');
  return server.unref();
}

function isAlive(path: string): Promise<boolean> {
  return new Promise((done) => {
    const socket = connect(path, () => {
      socket.destroy();
      done(true);
    });
    socket.on('error', ({ code }: NodeJS.ErrnoException) =>
      done(!['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(code ?? '')),
    );
  });
}
