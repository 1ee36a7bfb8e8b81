import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Log } from '../../engine/log.js';
import { MalformedError, readDataMessage, readShortMessage, type ShortMessage } from './bodies.js';
import { COMMAND, Framer, hex, isResponse, NO_BODY, type Pdu, responseTo, STATUS, writePdu } from './pdu.js';

export interface Centre {
  readonly host: string;
  readonly port: number;
  readonly tls?: { readonly ca?: string };
  /** It is asked after this much silence, and has as long to answer anything. */
  readonly keepAliveMs: number;
  /** Otherwise `data_sm` is refused. */
  readonly takesDataSm?: boolean;
}

export interface Counts {
  sent: number;
  received: number;
  refused: number;
}

/** A status. `onSettled` is told whether the centre is known to have read it. */
export type Acknowledgement = number | { readonly status: number; onSettled(wasRead: boolean): void };

/** Says how to acknowledge it. It may throw `MalformedError`. */
export type OnDeliver = (message: ShortMessage) => number | Promise<Acknowledgement>;

/** Undefined if no response came. */
export type OnResponse = (response: Pdu | undefined) => void;

const NO_ID = Buffer.of(0);
const LAST_SEQUENCE = 0x7fff_ffff;
const LAST_RESPONSES_MS = 2000;
const MOST_UNWRITTEN_BYTES = 8 * 1024 * 1024;

/** One connection to a centre. It matches responses to requests, answers the centre's own, and notices a dead peer. */
export class SmppSession {
  /** Resolves with the reason. */
  readonly closed: Promise<string>;
  readonly #socket: Socket;
  readonly #framer = new Framer();
  readonly #waiting = new Map<number, { readonly sentAt: number; readonly onResponse: OnResponse }>();
  #out: Buffer[] = [];
  #sequence = 0;
  #heardAt = performance.now();
  #isEnquiring = false;
  #isBindLost = false;
  #reason: string | undefined;
  /** Of acknowledgements that the centre may not have read yet. */
  readonly #unconfirmed: ((wasRead: boolean) => void)[] = [];
  #isConfirming = false;
  readonly #takesDataSm: boolean;

  constructor(
    { host, port, tls, keepAliveMs, takesDataSm = false }: Centre,
    private readonly onDeliver: OnDeliver,
    private readonly counts: Counts,
    private readonly log: Log,
  ) {
    this.#takesDataSm = takesDataSm;
    this.#socket = tls
      ? connectTls({ host, port, ca: tls.ca, servername: isIP(host) ? undefined : host })
      : connect({ host, port });
    this.#socket.setNoDelay().on('data', (chunk) => this.#read(chunk));
    this.#socket.on('error', (error: NodeJS.ErrnoException) => {
      this.#reason ??= error.code ?? error.message;
    });
    const watch = setInterval(() => this.#watch(keepAliveMs), Math.min(keepAliveMs / 4, 1000)).unref();
    this.closed = new Promise((resolve) => {
      this.#socket.on('close', () => {
        clearInterval(watch);
        this.#reason ??= 'the centre closed the connection';
        for (const { onResponse } of this.#waiting.values()) onResponse(undefined);
        this.#waiting.clear();
        resolve(this.#reason);
      });
    });
  }

  get isOpen(): boolean {
    return this.#reason === undefined;
  }

  /** Whether a message may be sent on it. */
  get isUsable(): boolean {
    return this.isOpen && !this.#isBindLost;
  }

  /** The centre has forgotten the bind. Responses that are due get a moment, since each settles whether a message went. */
  loseBind(): void {
    if (!this.isUsable) return;
    this.#isBindLost = true;
    const end = performance.now() + LAST_RESPONSES_MS;
    const wait = setInterval(() => {
      if (this.#waiting.size > 0 && performance.now() < end) return;
      clearInterval(wait);
      this.close('the centre has forgotten the bind');
    }, 10).unref();
  }

  request(command: number, body: Buffer, onResponse: OnResponse): void {
    if (!this.isOpen) return void queueMicrotask(() => onResponse(undefined));
    this.#sequence = (this.#sequence % LAST_SEQUENCE) + 1;
    this.#waiting.set(this.#sequence, { sentAt: performance.now(), onResponse });
    this.#write({ command, status: STATUS.ok, sequence: this.#sequence, body });
  }

  /** What is still unwritten goes first, if the centre takes it within a second. */
  close(reason: string): void {
    this.#flush();
    this.#reason ??= reason;
    this.#socket.destroySoon();
    setTimeout(() => this.#socket.destroy(), 1000).unref();
  }

  #write(pdu: Pdu): void {
    this.counts.sent++;
    if (this.#out.push(writePdu(pdu)) === 1) process.nextTick(this.#flush);
  }

  /** All that one turn has made goes in one write. */
  readonly #flush = (): void => {
    const out = this.#out;
    this.#out = [];
    if (out.length === 0 || !this.isOpen) return;
    this.#socket.write(out.length === 1 ? (out[0] as Buffer) : Buffer.concat(out));
    if (this.#socket.writableLength > MOST_UNWRITTEN_BYTES)
      this.#socket.destroy(new Error('the centre has stopped reading'));
  };

  #read(chunk: Buffer): void {
    for (const pdu of this.#framer.push(chunk)) {
      if (!this.isOpen) return;
      this.#heardAt = performance.now();
      this.counts.received++;
      if ('command' in pdu) {
        this.#take(pdu);
        continue;
      }
      this.#refuse(COMMAND.genericNack, pdu.sequence, STATUS.badCommandLength, `its length is ${pdu.length}`);
      if (pdu.isLost) this.close('the stream of PDUs cannot be read');
    }
  }

  #take(pdu: Pdu): void {
    const { command, sequence } = pdu;
    const respond = (status: number, body = NO_BODY): void =>
      this.#write({ command: responseTo(command), status, sequence, body });
    if (isResponse(pdu)) {
      const waiting = this.#waiting.get(sequence);
      this.#waiting.delete(sequence);
      if (waiting) waiting.onResponse(pdu);
      else if (pdu.status === STATUS.notBound) this.loseBind();
    } else if (command === COMMAND.deliverSm || (command === COMMAND.dataSm && this.#takesDataSm)) {
      const acknowledge = (how: Acknowledgement): void => {
        respond(typeof how === 'number' ? how : how.status, NO_ID);
        if (typeof how === 'number') return;
        this.#unconfirmed.push(how.onSettled);
        this.#confirm();
      };
      try {
        const how = this.onDeliver((command === COMMAND.dataSm ? readDataMessage : readShortMessage)(pdu.body));
        if (typeof how === 'number') acknowledge(how);
        else how.then(acknowledge, () => acknowledge(STATUS.tryLater));
      } catch (error) {
        if (!(error instanceof MalformedError)) this.log.error({ err: error }, 'could not take a PDU');
        const why = error instanceof MalformedError ? error.message : 'it could not be taken';
        this.#refuse(responseTo(command), sequence, STATUS.badMessageLength, why, NO_ID);
      }
    } else if (command === COMMAND.enquireLink) {
      respond(STATUS.ok);
    } else if (command === COMMAND.unbind) {
      respond(STATUS.ok);
      this.close('the centre has unbound');
    } else if (command !== COMMAND.alertNotification) {
      this.#refuse(COMMAND.genericNack, sequence, STATUS.badCommand, `its command is ${hex(command)}`);
    }
  }

  /** A centre that answers a request has read all that was written before it. One request serves all that wait. */
  #confirm(): void {
    if (this.#isConfirming || this.#unconfirmed.length === 0) return;
    this.#isConfirming = true;
    const written = this.#unconfirmed.splice(0);
    this.request(COMMAND.enquireLink, NO_BODY, (response) => {
      this.#isConfirming = false;
      for (const onSettled of written) onSettled(response?.status === STATUS.ok);
      this.#confirm();
    });
  }

  #refuse(command: number, sequence: number, status: number, why: string, body = NO_BODY): void {
    this.counts.refused++;
    this.log.warn({ sequence, why }, 'a PDU was refused');
    this.#write({ command, status, sequence, body });
  }

  #watch(keepAliveMs: number): void {
    const now = performance.now();
    for (const [sequence, { sentAt, onResponse }] of this.#waiting) {
      if (now - sentAt < keepAliveMs) break;
      this.#waiting.delete(sequence);
      onResponse(undefined);
    }
    if (this.#isEnquiring || now - this.#heardAt < keepAliveMs) return;
    this.#isEnquiring = true;
    this.request(COMMAND.enquireLink, NO_BODY, (response) => {
      this.#isEnquiring = false;
      if (!response) this.close('the centre does not answer');
      else if (response.status === STATUS.notBound) this.loseBind();
    });
  }
}
