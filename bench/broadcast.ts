// npx tsx bench/broadcast.ts: 100,000 phones at the highest rate, through a provider that answers at once.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { broadcasts, createServer, flow, loadSettings, provide, sms, smsProvider, type Use } from 'starhash';
import { startPostgres } from '../test/support/servers.js';

const PHONES = 100_000;

setFlagsFromString('--expose-gc');
const collect: () => void = runInNewContext('gc');
function heapMb(): number {
  collect();
  return process.memoryUsage().heapUsed / 1e6;
}

const reached = new Set<string>();
let twice = 0;
let onOther = (): void => {};
const provider = provide(smsProvider, {
  async send({ to, optional }) {
    if (!optional) onOther();
    else if (reached.has(to)) twice++;
    else reached.add(to);
    return { status: 'accepted' };
  },
});

async function measure(use: Use): Promise<object> {
  const before = heapMb();
  let listHeapMb = 0;
  function* phones(): Generator<string> {
    for (let index = 0; index < PHONES; index++) yield `+${233240000000 + index}`;
    listHeapMb = heapMb() - before;
  }
  const begunAt = performance.now();
  await use(broadcasts).start({ key: 'bench', phones: phones(), text: 'Rain is due.', perSecond: 1000 });
  const storedAt = performance.now();
  let slowestOtherMs = 0;
  while ((await use(broadcasts).find('bench'))?.state !== 'done') {
    const queuedAt = performance.now();
    const left = new Promise<void>((resolve) => {
      onOther = resolve;
    });
    await use(sms).send('+254700000001', 'Your code');
    await left;
    slowestOtherMs = Math.max(slowestOtherMs, performance.now() - queuedAt);
    await sleep(1000);
  }
  const perSecond = (PHONES * 1000) / (performance.now() - storedAt);
  return { storeMs: storedAt - begunAt, listHeapMb, perSecond, slowestOtherMs, reached: reached.size, twice };
}

const postgres = await startPostgres();
try {
  const { machine, end } = flow();
  const uses: Use[] = [];
  const server = await createServer(
    {
      machine: machine({ id: 'main', initial: 'bye', states: { bye: end('Bye') } }),
      providers: [provider],
      connections: [{ name: 'bench', init: ({ use }) => void uses.push(use) }],
    },
    {
      settings: loadSettings({
        DATABASE_URL: postgres.url,
        PIN_ENCRYPTION_KEY: randomBytes(16).toString('hex'),
        LOG_LEVEL: 'error',
      }),
    },
  );
  console.log(await measure(uses[0] as Use).finally(server.close));
} finally {
  await postgres.stop();
}
