import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Exchange } from './checker/evidence.js';
import type { Gateway, Turn } from './gateways.js';
import type { Instance } from './instance.js';

export interface PostOptions {
  readonly secret: string;
  readonly timeoutMs: number;
}

export type Outcome = Pick<Exchange, 'reply' | 'error'>;

/** Sends one copy of a request to one instance. It never rejects. */
export function post(instance: Instance, gateway: Gateway, turn: Turn, options: PostOptions): Promise<Outcome> {
  return new Promise((resolve) => {
    const fail = (error: NodeJS.ErrnoException): void => resolve({ error: error.code ?? error.message });
    const target = {
      host: '127.0.0.1',
      port: instance.port,
      path: `/ussd/${gateway.name}`,
      method: 'POST',
      agent: instance.agent,
      headers: { 'content-type': gateway.contentType, 'x-gateway-secret': options.secret },
      signal: AbortSignal.timeout(options.timeoutMs),
    };
    request(target, (response) => {
      const status = response.statusCode ?? 0;
      text(response).then((body) => resolve({ reply: { status, body, ...decode(gateway, body) } }), fail);
    })
      .on('error', fail)
      .end(gateway.encode(turn));
  });
}

function decode(gateway: Gateway, body: string): { text: string; end: boolean } {
  try {
    return gateway.decode(body);
  } catch {
    return { text: "(not in the gateway's format)", end: true };
  }
}
