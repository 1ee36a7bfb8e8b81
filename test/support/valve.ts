import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** A way to one of the test's own servers that can be made to hang: while it is shut, bytes wait and nothing fails. */
export async function valve(serverUrl) {
  let target = new URL(serverUrl);
  const sockets = new Set();
  let shut = false;
  let intercept = () => false;
  const server = createServer((client) => {
    const upstream = connect(Number(target.port), '127.0.0.1');
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from
        .on('data', (data) => (from === client && intercept(data, client, upstream)) || to.write(data))
        .on('error', () => {})
        .on('close', () => to.destroy());
      if (shut) from.pause();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const set = (state) => () => {
    shut = state;
    for (const socket of sockets) socket[shut ? 'pause' : 'resume']();
  };
  /** The connections so far go silent for good, as after a fail-over. New ones work. */
  const strand = () => {
    for (const socket of sockets) socket.pause();
  };
  return {
    strand,
    /** New connections go to another server, as when a provider's address moves. Open ones stay where they are. */
    leadTo(url) {
      target = new URL(url);
    },
    /** `take(data, client, upstream)` sees what clients send, and keeps from the server what it answers true for. */
    intercept(take) {
      intercept = take;
    },
    url: serverUrl.replace(`:${target.port}`, `:${server.address().port}`),
    shut: set(true),
    open: set(false),
  };
}
