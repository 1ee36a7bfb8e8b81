import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { Client } from '../../bench/driver/client.js';

test.each([
  ['reuses a connection', 60_000, 1],
  ['gives up a connection that has been idle for too long', 0, 3],
])("the benchmark's client %s", async (_, maxIdleMs, expected) => {
  let connections = 0;
  const server = createServer((_request, response) => response.end('ok')).on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = new Client(server.address().port, maxIdleMs);
  for (let sent = 0; sent < 3; sent++) expect(await client.post('{}')).toBe('ok');
  client.close();
  server.close();
  expect(connections).toBe(expected);
});
