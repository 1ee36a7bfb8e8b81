// What each server under test shares. They are JavaScript, so that plain node runs them as it would in production.
import { createServer } from 'node:http';

let transfers = 0;

/** The write, which returns at once. The driver checks the count. */
export async function transfer(_order) {
  transfers++;
}

export function report(url) {
  process.on('disconnect', () => process.exit());
  process.on('message', (message) => {
    if (message === 'collect') globalThis.gc();
    const { user, system } = process.cpuUsage();
    process.send({ cpuUs: user + system, transfers, ...process.memoryUsage() });
  });
  process.send({ url });
}

export function listen(handler) {
  const server = createServer({ keepAliveTimeout: 65_000 }, handler);
  server.listen(0, '127.0.0.1', () => report(`http://127.0.0.1:${server.address().port}`));
}
