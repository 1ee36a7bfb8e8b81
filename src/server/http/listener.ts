import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';

export interface Listener {
  readonly url: string;
  /** Takes no more connections, and resolves when the requests in flight have been answered. */
  close(): Promise<void>;
}

// Longer than the 60 s of common load balancers, which would otherwise reuse a connection as it closes.
const KEEP_ALIVE_MS = 65_000;
const BACKLOG = 4096;
const REQUEST_TIMEOUT_MS = 15_000;

export async function listen(
  handler: RequestListener,
  host: string,
  port: number,
  onConnection: () => void,
): Promise<Listener> {
  // By socket, since a set that each request enters and leaves keeps them all from being collected young.
  const latest = new Map<Socket, ServerResponse>();
  let inFlight = 0;
  const options = {
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 5000,
  };
  let closing = false;
  const ended = (): void => {
    if (--inFlight === 0 && closing) server.closeAllConnections();
  };
  const server = createServer(options, (request, response) => {
    inFlight++;
    latest.set(request.socket, response);
    response.on('close', ended);
    if (closing) response.setHeader('connection', 'close');
    handler(request, response);
  });
  server.on('connection', (socket) => {
    onConnection();
    socket.once('close', () => latest.delete(socket));
  });
  try {
    await once(server.listen(port, host, BACKLOG), 'listening');
  } catch (error) {
    const busy = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const reason = busy ? 'it is in use. Stop what is using it, or set PORT.' : (error as Error).message;
    throw new Error(`Cannot listen on ${host}, port ${port}: ${reason}`);
  }
  const shownHost = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host.includes(':') ? `[${host}]` : host;
  return {
    url: `http://${shownHost}:${(server.address() as AddressInfo).port}`,
    async close() {
      closing = true;
      for (const response of latest.values()) if (!response.headersSent) response.setHeader('connection', 'close');
      const closed = once(server.close(), 'close');
      // A closing server no longer times out a client that stalls half-way through its request.
      const cutOff = setTimeout(() => server.closeAllConnections(), inFlight > 0 ? REQUEST_TIMEOUT_MS * 2 : 0);
      await closed;
      clearTimeout(cutOff);
    },
  };
}
