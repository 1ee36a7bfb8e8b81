import { Fields } from '../engine/fields.js';
import type { Gateway, Turn } from '../engine/wire.js';
import { parseBody } from '../integrations/wire/parse-body.js';
import { type Body, writeBody } from '../integrations/wire/write-body.js';

/** What a test phone talks over: the engine in this process, or a server. */
export interface Line {
  readonly gateway: Gateway;
  readonly serviceCode: string;
  /** Sends a request in the gateway's format, and returns the reply's body. */
  exchange(request: Body): Promise<string>;
  moveClock(ms: number): void;
  restart(): Promise<void>;
  /** The id of the state last shown, where that can be known. */
  state(): string | undefined;
  /** The warnings and errors that the app has logged. */
  problems(): readonly string[];
  close(): Promise<void>;
}

export function requestFor(gateway: Gateway, turn: Turn): Body | undefined {
  const content = gateway.simulate.request(turn);
  return content && writeBody(content, gateway.format);
}

export function readReply(gateway: Gateway, body: string): { text: string; end: boolean } {
  return gateway.simulate.reply(new Fields(/^\s*[{<]/.test(body) ? parseBody(Buffer.from(body)) : {}), body);
}
