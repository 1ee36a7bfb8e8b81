import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { freePort, startRedis, until } from '../test/support/servers.js';
import { now } from './recorder.js';

type Server = Awaited<ReturnType<typeof startRedis>>;

export type ForgetfulRedis = Awaited<ReturnType<typeof startForgetfulRedis>>;

/** One address in front of whichever Redis is the primary. None of them keeps anything on disk. */
export async function startForgetfulRedis() {
  const startEmpty = (): Promise<Server> => startRedis({ persistent: false });
  let primary = await startEmpty();
  const front = await relay(() => Number(new URL(primary.url).port));
  return {
    url: `redis://127.0.0.1:${front.port}`,
    async start(): Promise<void> {
      await primary.remove();
      primary = await startEmpty();
    },
    stop: (): Promise<void> => primary.stop(),
    kill: (): Promise<void> => primary.kill(),
    pause: (): void => void primary.pause(),
    resume: (): void => void primary.resume(),

    /** Promotes a replica that missed the primary's last `lagMs`. Resolves with the time when it stopped hearing. */
    async failOver(lagMs: number): Promise<number> {
      const [old, replica] = [primary, await startEmpty()];
      try {
        const deafFrom = await followThenLeave(replica, old);
        await sleep(lagMs);
        await old.kill();
        primary = replica;
        return deafFrom;
      } finally {
        await (primary === replica ? old : replica).remove();
      }
    },
    async remove(): Promise<void> {
      front.close();
      await primary.remove();
    },
  };
}

async function followThenLeave(replica: Server, primary: Server): Promise<number> {
  const client = new Redis(replica.url);
  try {
    await client.replicaof('127.0.0.1', new URL(primary.url).port);
    await until(async () => (await client.info('replication')).includes('master_link_status:up'), 'the replica');
    const deafFrom = now();
    await client.replicaof('NO', 'ONE');
    return deafFrom;
  } finally {
    client.disconnect();
  }
}

async function relay(targetPort: () => number): Promise<{ port: number; close(): void }> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port: targetPort(), noDelay: true });
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        near.destroy();
        far.destroy();
      });
    }
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
