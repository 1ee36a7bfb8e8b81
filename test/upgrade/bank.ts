import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { until } from '../support/servers.js';

export const RECEIPT = 'R-17';

/** Where the app's writes, jobs and SMS end up. It dedupes nothing, so every run shows. */
export async function openBank() {
  const requests = [];
  const holds = new Map();
  const replies = new Map();
  const server = createServer(async (incoming, response) => {
    const request = await json(incoming);
    const name = `${request.phone} ${request.action}`;
    const hold = holds.get(name);
    holds.delete(name);
    requests.push(request);
    await hold;
    response.end(replies.get(name) ?? RECEIPT);
  });
  // After a stall, the server's idle time-out would close a connection just as a client reuses it.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requestsOf: (phone) => requests.filter((request) => request.phone === phone),
    /** From now on, the phone's requests of this kind get this in place of a receipt. */
    reply: (phone, action, text) => void replies.set(`${phone} ${action}`, text),
    /** The phone's next request of this kind gets no reply until `answer`. */
    hold(phone, action) {
      const name = `${phone} ${action}`;
      let answer;
      holds.set(name, new Promise((resolve) => (answer = resolve)));
      return { answer, reached: () => until(() => !holds.has(name), `the bank to be asked for ${action}`) };
    },
    close: () => server.close().closeAllConnections(),
  };
}
