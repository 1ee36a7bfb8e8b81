import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Listener {
  readonly url: string;
  /** Takes no more connections, and resolves when the requests in flight have been answered. */
  close(): Promise<void>;
}

// Longer than the 60 s of common load balancers, which would otherwise reuse a connection as it closes.
const KEEP_ALIVE_MS = 65_000;
const REQUEST_TIMEOUT_MS = 15_000;

export async function listen(handler: RequestListener, host: string, port: number): Promise<Listener> {
  const inFlight = new Set<ServerResponse>();
  const options = {
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 5000,
  };
  let closing = false;
  const server = createServer(options, (request, response) => {
    inFlight.add(response);
    response.on('close', () => {
      inFlight.delete(response);
      if (closing && inFlight.size === 0) server.closeAllConnections();
    });
    if (closing) response.setHeader('connection', 'close');
    handler(request, response);
  });
  try {
    await once(server.listen(port, host), 'listening');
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
      for (const response of inFlight) if (!response.headersSent) response.setHeader('connection', 'close');
      const closed = once(server.close(), 'close');
      // A closing server no longer times out a client that stalls half-way through its request.
      const cutOff = setTimeout(() => server.closeAllConnections(), inFlight.size > 0 ? REQUEST_TIMEOUT_MS * 2 : 0);
      await closed;
      clearTimeout(cutOff);
    },
  };
}
