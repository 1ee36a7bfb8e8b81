import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { daemon, findProgram, freePort, startRedis, until } from './servers.js';

/** One command, on a connection of its own. */
export async function command({ port }, ...words) {
  const client = new Redis({ port, host: '127.0.0.1', enableReadyCheck: false, retryStrategy: null }).on(
    'error',
    () => {},
  );
  return client.call(...words).finally(() => client.disconnect());
}

const isInSync = async (replica) => (await command(replica, 'info', 'replication')).includes('master_link_status:up');
const removing = (servers) => () => Promise.all(servers.map((server) => server.remove()));

export async function startPair() {
  const master = await startRedis({ persistent: false });
  const replica = await startRedis({ persistent: false, args: ['--replicaof', '127.0.0.1', master.port] });
  await until(() => isInSync(replica));
  return { master, replica, remove: removing([master, replica]) };
}

export async function startSentinel() {
  const { master, replica } = await startPair();
  const folder = mkdtempSync(join(tmpdir(), 'starhash-sentinel-'));
  const port = await freePort();
  const settings = [
    `port ${port}`,
    'bind 127.0.0.1',
    `sentinel monitor main 127.0.0.1 ${master.port} 1`,
    'sentinel down-after-milliseconds main 2000',
  ];
  writeFileSync(join(folder, 'sentinel.conf'), settings.join('\n'));
  const sentinel = await daemon({
    program: findProgram('redis-server'),
    args: ['sentinel.conf', '--sentinel'],
    ready: /\+slave/,
    stopSignal: 'SIGTERM',
    folder,
  });
  return {
    master,
    replica,
    // The first address is of a sentinel that is down.
    url: `redis+sentinel://127.0.0.1:${await freePort()},127.0.0.1:${port}/main/1`,
    isPromoted: async () =>
      Number((await command({ port }, 'sentinel', 'get-master-addr-by-name', 'main'))[1]) === replica.port,
    remove: removing([sentinel, master, replica]),
  };
}

/** Three masters, of which the first has a replica. */
export async function startCluster() {
  const nodes = [];
  for (const _ of [1, 2, 3, 4]) {
    const bus = await freePort();
    const args = ['--cluster-enabled', 'yes', '--cluster-port', bus, '--cluster-node-timeout', '2000'];
    nodes.push({ ...(await startRedis({ persistent: false, args })), bus });
  }
  const [master, , , replica] = nodes;
  for (const [index, range] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ].entries()) {
    await command(nodes[index], 'cluster', 'addslotsrange', ...range);
    await command(nodes[index], 'cluster', 'set-config-epoch', index + 1);
  }
  for (const node of nodes.slice(1)) await command(master, 'cluster', 'meet', '127.0.0.1', node.port, node.bus);
  const id = await command(master, 'cluster', 'myid');
  await until(() => command(replica, 'cluster', 'replicate', id).catch(() => false));
  await until(() => isInSync(replica));
  for (const node of nodes) {
    await until(async () => (await command(node, 'cluster', 'info')).includes('cluster_state:ok'));
    await until(async () => (await command(node, 'cluster', 'nodes')).includes(`slave ${id}`));
  }
  return {
    nodes,
    master,
    url: `redis+cluster://${nodes.slice(0, 2).map(({ port }) => `127.0.0.1:${port}`)}`,
    isPromoted: async () => (await command(replica, 'role'))[0] === 'master',
    remove: removing(nodes),
  };
}
