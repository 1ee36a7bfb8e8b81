import { connect, type Socket } from 'node:net';

export const SECRET = 'only-for-the-benchmark';

// The servers close a connection that is idle for 65 s. A busy one does so with a new request unread, which resets it.
const MAX_IDLE_MS = 30_000;

interface Connection {
  readonly socket: Socket;
  usedAt: number;
  waiting?: { resolve(body: string): void; reject(error: Error): void };
}

/** Keep-alive POSTs to loopback. A full HTTP client would take more of the machine than the fastest server does. */
export class Client {
  readonly #idle: Connection[] = [];
  readonly #all = new Set<Connection>();

  constructor(
    private readonly port: number,
    private readonly maxIdleMs = MAX_IDLE_MS,
  ) {}

  post(body: string): Promise<string> {
    const chosen = this.#reuse() ?? this.#connect();
    chosen.usedAt = performance.now();
    return new Promise((resolve, reject) => {
      chosen.waiting = { resolve, reject };
      chosen.socket.write(
        `POST /api/ussd HTTP/1.1\r\nHost: 127.0.0.1\r\nX-Gateway-Secret: ${SECRET}\r\n` +
          `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      );
    });
  }

  close(): void {
    for (const { socket } of this.#all) socket.destroy();
  }

  #reuse(): Connection | undefined {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (performance.now() - connection.usedAt >= this.maxIdleMs) connection.socket.destroy();
      if (!connection.socket.destroyed) return connection;
    }
    return undefined;
  }

  #connect(): Connection {
    const socket = connect({ port: this.port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
    const connection: Connection = { socket, usedAt: 0 };
    let received = '';
    socket.on('data', (data) => {
      received += data;
      const start = received.indexOf('\r\n\r\n') + 4;
      if (start < 4 || received.length < start + Number(/content-length: (\d+)/i.exec(received)?.[1])) return;
      connection.waiting?.resolve(received.slice(start));
      connection.waiting = undefined;
      received = '';
      this.#idle.push(connection);
    });
    socket.on('error', (error) => connection.waiting?.reject(error));
    socket.on('close', () => {
      connection.waiting?.reject(new Error('The server closed a connection with no reply.'));
      this.#all.delete(connection);
    });
    this.#all.add(connection);
    return connection;
  }
}
