import { randomUUID } from 'node:crypto';
import type { Phase } from '../engine/gateway/exchange.js';
import { measure } from '../engine/text/gsm.js';
import { type Call, type GatewayRequest, readReply, requestFor, turnOf } from '../integrations/remote/play-gateway.js';
import type { Line } from './line.js';
import { type Exchange, formatTranscript, type PhoneScreen } from './transcript.js';

export type Subscriber = Pick<Call, 'phone' | 'network' | 'language'>;

interface OpenCall extends Call {
  readonly entries: string[];
  over: boolean;
}

/** One phone on a line, playing the gateway's part: it keeps the session id, the count and the accumulated text. */
export class Handset {
  readonly exchanges: Exchange[] = [];
  screen: PhoneScreen | undefined;
  #call: OpenCall | undefined;
  #last: { request: GatewayRequest; reply: string } | undefined;

  constructor(
    private readonly line: Line,
    private readonly subscriber: Subscriber,
    private readonly checkSize: boolean,
  ) {}

  async dial(dialled = this.line.serviceCode): Promise<void> {
    this.#call = { ...this.subscriber, sessionId: randomUUID(), serviceCode: dialled, entries: [], over: false };
    await this.#request('start', `dial ${dialled}`);
  }

  async send(entry: string): Promise<void> {
    this.#openCall(`send "${entry}"`).entries.push(entry);
    await this.#request('entry', entry || '(nothing)');
  }

  async drop(phase: 'hangup' | 'timeout'): Promise<void> {
    const action = phase === 'hangup' ? 'hang up' : 'time out';
    const call = this.#openCall(action);
    this.exchanges.push({ action: `(${action})` });
    const request = requestFor(this.line.gateway, turnOf(call, phase));
    if (request) await this.line.exchange(request);
    call.over = true;
  }

  get lastRequest(): GatewayRequest | undefined {
    return this.#last?.request;
  }

  async repeat(): Promise<void> {
    if (!this.#last) throw new Error('Cannot repeat: nothing has been sent. Dial first.');
    const { request, reply } = this.#last;
    await this.#exchange(request, '(repeat)');
    if (this.#last.reply !== reply) throw new Error('The repeated request got a different reply.');
  }

  /** The error with the dialogue so far, and with what the app logged. */
  explain(error: unknown): Error {
    const logged = this.line.problems().map((problem) => `  ${problem}`);
    const parts = [
      error instanceof Error ? error.message : String(error),
      `The dialogue so far:\n${formatTranscript(this.exchanges)}`,
      ...(logged.length > 0 ? [`The app logged:\n${logged.slice(-5).join('\n')}`] : []),
    ];
    return new Error(parts.join('\n\n'));
  }

  #openCall(action: string): OpenCall {
    if (!this.#call) throw new Error(`Cannot ${action}: dial first.`);
    if (this.#call.over) throw new Error(`Cannot ${action}: the dialogue is over.`);
    return this.#call;
  }

  async #request(phase: Phase, action: string): Promise<void> {
    const call = this.#openCall(action);
    const request = requestFor(this.line.gateway, turnOf(call, phase));
    if (!request)
      throw new Error(`The gateway "${this.line.gateway.name}" simulates no request for the phase "${phase}".`);
    call.over = (await this.#exchange(request, action)).end;
  }

  async #exchange(request: GatewayRequest, action: string): Promise<PhoneScreen> {
    const { gateway } = this.line;
    const reply = await this.line.exchange(request, this.subscriber.language);
    const screen = readReply(gateway, reply);
    this.#last = { request, reply: reply.body };
    this.screen = screen;
    this.exchanges.push({ action, screen });
    const { used, room, unit } = measure(screen.text, gateway.limit);
    if (this.checkSize && used > room) throw new Error(`The screen takes ${used} ${unit}, and only ${room} fit.`);
    return screen;
  }
}
