import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { daemon, findProgram, freePort } from './servers.js';

// Debian's wrappers in /usr/sbin switch to the system's user and folders.
const PROGRAMS = '/usr/lib/rabbitmq/bin';

export const findRabbitmq = () => [join(PROGRAMS, 'rabbitmq-server')].find(existsSync);

const listens = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => {
      socket.destroy();
      resolve(true);
    }).on('error', () => resolve(false));
  });

/** A private broker on loopback. `stop` kills it as a crash would, and `start` brings it back with its data. */
export async function startRabbitmq() {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-rabbitmq-'));
  const [port, distributionPort, epmdPort] = await Promise.all([freePort(), freePort(), freePort()]);
  const password = `pw-${randomBytes(12).toString('hex')}`;
  const file = (name, lines) => {
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
    return join(folder, name);
  };
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    LANG: 'C.UTF-8',
    ERL_EPMD_PORT: String(epmdPort),
    ERL_EPMD_ADDRESS: '127.0.0.1',
    // For every Erlang node, the short-lived ones too. Without busy waiting they leave the cores to the tests.
    ERL_AFLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none',
    RABBITMQ_NODENAME: 'starhash@localhost',
    RABBITMQ_DIST_PORT: String(distributionPort),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: folder,
    RABBITMQ_LOGS: '-',
    RABBITMQ_CONF_ENV_FILE: file('env.conf', []),
    RABBITMQ_ADVANCED_CONFIG_FILE: file('advanced.config', ['[].']),
    RABBITMQ_ENABLED_PLUGINS_FILE: file('plugins', ['[].']),
    RABBITMQ_CONFIG_FILE: file('rabbitmq.conf', [
      `listeners.tcp.1 = 127.0.0.1:${port}`,
      'default_user = starhash',
      `default_pass = ${password}`,
    ]),
    // The script then becomes the broker instead of its parent, so that a signal reaches it.
    RABBITMQ_ALLOW_INPUT: 'true',
  };
  const common = { stopSignal: 'SIGKILL', folder, env };
  // Left to itself, Erlang starts a port mapper that outlives the broker.
  const epmd = await daemon({ ...common, program: findProgram('epmd'), args: [], ready: () => listens(epmdPort) });
  try {
    const broker = await daemon({ ...common, program: findRabbitmq(), args: ['-noinput'], ready: () => listens(port) });
    return {
      ...broker,
      url: `amqp://starhash:${password}@127.0.0.1:${port}`,
      control: (...args) => promisify(execFile)(join(PROGRAMS, 'rabbitmqctl'), args, { env, cwd: folder }),
      async remove() {
        await broker.stop();
        await epmd.remove();
      },
    };
  } catch (error) {
    await epmd.remove();
    throw error;
  }
}

/** Does something on a connection of its own. */
export async function onBroker(url, act) {
  const connection = await (await import('amqplib')).connect(url);
  try {
    return await act((await connection.createChannel()).on('error', () => {}));
  } finally {
    await connection.close();
  }
}

/** Binds a new durable queue to an exchange. Gives a function that resolves with all that it has received so far. */
export async function boundQueue(url, exchange, { pattern = '#', type = 'topic' } = {}) {
  const queue = `test-${randomBytes(6).toString('hex')}`;
  await onBroker(url, async (channel) => {
    await channel.assertExchange(exchange, type, { durable: true });
    await channel.assertQueue(queue, { durable: true });
    await channel.bindQueue(queue, exchange, pattern);
  });
  const received = [];
  return () =>
    onBroker(url, async (channel) => {
      for (;;) {
        const message = await channel.get(queue, { noAck: true });
        if (!message) return received;
        const { fields, properties, content } = message;
        received.push({ routingKey: fields.routingKey, ...properties, body: JSON.parse(content) });
      }
    });
}
