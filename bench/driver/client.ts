import { connect, type Socket } from 'node:net';

export const SECRET = 'only-for-the-benchmark';

interface Connection {
  readonly socket: Socket;
  waiting?: { resolve(body: string): void; reject(error: Error): void };
}

/** Keep-alive POSTs to loopback. A full HTTP client would take more of the machine than the fastest server does. */
export class Client {
  readonly #idle: Connection[] = [];
  readonly #all = new Set<Connection>();

  constructor(private readonly port: number) {}

  post(body: string): Promise<string> {
    let connection = this.#idle.pop();
    while (connection?.socket.destroyed) connection = this.#idle.pop();
    const chosen = connection ?? this.#connect();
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

  #connect(): Connection {
    const socket = connect({ port: this.port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
    const connection: Connection = { socket };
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
