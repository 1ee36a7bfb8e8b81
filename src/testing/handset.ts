import { randomUUID } from 'node:crypto';
import type { Phase } from '../engine/gateway.js';
import { measure } from '../engine/text/gsm.js';
import type { Body } from '../integrations/wire/write-body.js';
import { type Line, readReply, requestFor } from './line.js';
import { type Exchange, formatTranscript, type PhoneScreen } from './transcript.js';

interface Call {
  readonly sessionId: string;
  readonly dialled: string;
  readonly entries: string[];
  over: boolean;
}

/** One phone on a line, playing the gateway's part: it keeps the session id, the count and the accumulated text. */
export class Handset {
  readonly exchanges: Exchange[] = [];
  screen: PhoneScreen | undefined;
  #call: Call | undefined;
  #last: { request: Body; reply: string } | undefined;

  constructor(
    private readonly line: Line,
    readonly phone: string,
    private readonly checkSize: boolean,
  ) {}

  async dial(dialled = this.line.serviceCode): Promise<void> {
    this.#call = { sessionId: randomUUID(), dialled, entries: [], over: false };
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
    const request = this.#build(call, phase);
    if (request) await this.line.exchange(request);
    call.over = true;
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

  #openCall(action: string): Call {
    if (!this.#call) throw new Error(`Cannot ${action}: dial first.`);
    if (this.#call.over) throw new Error(`Cannot ${action}: the dialogue is over.`);
    return this.#call;
  }

  #build({ sessionId, dialled, entries }: Call, phase: Phase): Body | undefined {
    const { phone } = this;
    return requestFor(this.line.gateway, {
      phase,
      sessionId,
      phone,
      msisdn: phone.replace('+', ''),
      serviceCode: dialled,
      dialled,
      entry: phase === 'entry' ? (entries.at(-1) ?? '') : '',
      text: entries.join('*'),
      number: entries.length + (phase === 'start' || phase === 'entry' ? 1 : 2),
    });
  }

  async #request(phase: Phase, action: string): Promise<void> {
    const call = this.#openCall(action);
    const request = this.#build(call, phase);
    if (!request)
      throw new Error(`The gateway "${this.line.gateway.name}" simulates no request for the phase "${phase}".`);
    call.over = (await this.#exchange(request, action)).end;
  }

  async #exchange(request: Body, action: string): Promise<PhoneScreen> {
    const { gateway } = this.line;
    const reply = await this.line.exchange(request);
    const screen = readReply(gateway, reply);
    this.#last = { request, reply };
    this.screen = screen;
    this.exchanges.push({ action, screen });
    const { used, room, unit } = measure(screen.text, gateway.limit);
    if (this.checkSize && used > room) throw new Error(`The screen takes ${used} ${unit}, and only ${room} fit.`);
    return screen;
  }
}
