import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A server on loopback that notes its requests. `answer` returns a body, or uses the response itself. */
export async function httpStub(answer) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const body = await text(incoming);
    const isJson = body.startsWith('{') && !incoming.headers['content-type']?.includes('ndjson');
    const json = isJson ? JSON.parse(body) : undefined;
    const request = { method: incoming.method, url: incoming.url, headers: incoming.headers, body, json };
    const reply = await answer(request, response, requests.push(request));
    if (typeof reply === 'string') response.end(reply);
    else if (reply && reply !== response) response.end(JSON.stringify(reply));
  });
  // After a stall, the server's idle time-out would close a connection just as a client reuses it.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
