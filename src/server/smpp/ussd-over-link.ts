import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Gateway } from '../../engine/gateway/define-gateway.js';
import { type Incoming, InvalidRequestError, type Reply } from '../../engine/gateway/exchange.js';
import { Fields } from '../../engine/gateway/fields.js';
import { fixedReply } from '../../engine/hop/fixed-reply.js';
import { hop } from '../../engine/hop/hop.js';
import { Session } from '../../engine/records/session.js';
import { sessionKey } from '../../engine/records/session-record.js';
import { Trace } from '../../engine/runtime/hop-report.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { writeBody } from '../../integrations/http/write-body.js';
import { turnOf } from '../../integrations/remote/play-gateway.js';
import { type Address, numberIn, type ShortMessage, TAG, writeShortMessage } from '../../integrations/smpp/bodies.js';
import { type Coding, codingFor, decodeText, encodeText } from '../../integrations/smpp/charsets.js';
import type { SmppLink, Submitted } from '../../integrations/smpp/link.js';
import { hex, STATUS } from '../../integrations/smpp/pdu.js';
import { decodeRequest } from '../gateways/decode-request.js';
import { OP, type UssdMessage } from '../gateways/formats/smpp.js';
import type { SmppSettings } from '../settings/smpp-settings.js';
import type { RequestStats } from '../telemetry/request-stats.js';

export interface LinkParts {
  readonly runtime: Runtime;
  readonly gateway: Gateway;
  readonly link: SmppLink;
  readonly settings: SmppSettings;
  readonly coding: Coding;
  readonly stats: RequestStats;
}

interface Ends {
  readonly service: Address;
  readonly caller: Address;
}

const INTERNATIONAL = 1;
const MOST_IN_HAND = 5000;
const ANSWER_MS = 500;
// By then the network has given the dialogue up.
const SCREEN_LIFE_MS = 60_000;

export const numberOf = ({ ton, number }: Address): string =>
  ton === INTERNATIONAL ? number.replace(/^(?=[1-9]\d{10})/, '+') : number;

const twoBytes = (value: number): Buffer => Buffer.of(value >> 8, value & 0xff);

/** Some centres count the zero byte that ends a text. In GSM it reads as `@`, which an entry may end with and a dial cannot. */
function withoutEndingZero(text: string, op: number): string {
  const zeros = op === OP.dial || op === OP.oldDial ? '\0@' : '\0';
  let end = text.length;
  while (end > 0 && zeros.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}

/** Serves dialogues on one link. A request is acknowledged at once, and its screen follows as a message of its own. */
export class UssdOverLink {
  inHand = 0;
  isClosing = false;
  readonly #path: string;

  constructor(private readonly parts: LinkParts) {
    this.#path = `/ussd/${parts.gateway.name}`;
  }

  /** The status to acknowledge it with. */
  take(pdu: ShortMessage, op: number): number {
    if (this.isClosing) return STATUS.tryLater;
    if (this.inHand >= MOST_IN_HAND) return STATUS.throttled;
    if (op === OP.noticeSeen) return STATUS.ok;
    const { source, destination } = pdu;
    const message: UssdMessage = {
      source_addr: numberOf(source),
      destination_addr: destination.number,
      short_message: withoutEndingZero(decodeText(pdu.text, pdu.dataCoding, this.parts.coding), op),
      ussd_service_op: op,
      its_session_info: numberIn(pdu, TAG.itsSessionInfo),
      user_message_reference: numberIn(pdu, TAG.userMessageReference),
    };
    this.#serve(message, { service: destination, caller: source }).catch((err) =>
      this.parts.runtime.log.error({ gateway: this.parts.gateway.name, err }, 'could not send a screen'),
    );
    return STATUS.ok;
  }

  /** Starts a dialogue as if this phone had dialled the code. */
  async push(phone: string, serviceCode: string): Promise<Submitted | undefined> {
    const call = { sessionId: randomUUID(), phone, serviceCode, entries: [] };
    const dial = this.parts.gateway.simulate.request(turnOf(call, 'start')) as UssdMessage;
    const service = { ton: 0, npi: 0, number: dial.destination_addr ?? '' };
    const caller = { ton: INTERNATIONAL, npi: 1, number: phone.slice(1) };
    return this.#serve({ ...dial, source_addr: phone }, { service, caller }, true);
  }

  async #serve(message: UssdMessage, ends: Ends, isPush = false): Promise<Submitted | undefined> {
    const { runtime, gateway, stats } = this.parts;
    const receivedAt = performance.now();
    const fields = new Fields(message);
    const trace = new Trace(gateway.name);
    const incoming = this.#decode(fields, trace);
    this.inHand++;
    stats.begin();
    try {
      const raw = incoming && { gateway, incoming, values: () => message, request: () => writeBody(message, 'json') };
      const reply = raw
        ? await hop(runtime, gateway, raw.incoming, receivedAt, raw, trace)
        : fixedReply(runtime, gateway, 'invalidRequest');
      const [requestBytes, responseBytes] = [message.short_message.length, reply.text.length];
      stats.end({
        method: 'SMPP',
        path: this.#path,
        code: 200,
        ms: performance.now() - receivedAt,
        requestBytes,
        responseBytes,
        trace,
      });
      // Only a dial or an entry waits for a screen.
      const isAwaited = incoming
        ? incoming.phase !== 'hangup'
        : [OP.dial, OP.oldDial, OP.entry].some((op) => op === message.ussd_service_op);
      if (!isAwaited) return undefined;
      if (isPush && trace.result !== 'moved') throw new Error(`No dialogue was started: ${trace.result}.`);
      const screen = gateway.encode(reply, fields) as UssdMessage;
      const body = this.#bodyOf(isPush && reply.end ? { ...screen, ussd_service_op: OP.notice } : screen, ends);
      return await (isPush
        ? this.parts.link.submit(body, gateway.deadlineMs, 'message')
        : this.#send(body, reply, incoming));
    } finally {
      this.inHand--;
    }
  }

  #decode(fields: Fields, trace: Trace): Incoming | undefined {
    const { runtime, gateway } = this.parts;
    try {
      return decodeRequest(gateway, fields);
    } catch (error) {
      if (!(error instanceof InvalidRequestError)) throw error;
      runtime.log.warn({ gateway: gateway.name, field: error.field }, `invalid request: ${error.message}`);
      trace.result = 'invalidRequest';
      runtime.observe?.(trace);
      return undefined;
    }
  }

  /** After a cut it goes again, unless the dialogue has moved on: the caller would answer a screen that is gone. */
  async #send(body: Buffer, reply: Reply, incoming: Incoming | undefined): Promise<Submitted> {
    const { runtime, gateway, link } = this.parts;
    const end = performance.now() + SCREEN_LIFE_MS;
    let sent = await link.submit(body, gateway.deadlineMs, 'screen');
    while (sent.status === 'unsent' || sent.status === 'unanswered') {
      // On a link that is still up, the centre has the screen and only its response is missing.
      if (sent.status === 'unanswered' && !sent.wasCut) break;
      if (!(await link.whenBound(end))) break;
      // The centre first gets its turn to send the answer, if it has one.
      if (sent.status === 'unanswered') await sleep(ANSWER_MS);
      if (!(await this.#isCurrent(reply, incoming))) break;
      sent = await link.submit(body, gateway.deadlineMs, 'screen');
    }
    if (sent.status === 'refused')
      runtime.log.warn({ gateway: gateway.name, status: hex(sent.code) }, 'the centre refused a screen');
    else if (sent.status === 'unsent') runtime.log.warn({ gateway: gateway.name }, 'a screen was not sent');
    return sent;
  }

  async #isCurrent({ number, at }: Reply, incoming: Incoming | undefined): Promise<boolean> {
    if (!incoming || number === 0) return true;
    const { runtime, gateway } = this.parts;
    const session = new Session(runtime, sessionKey(gateway.name, incoming.phone, incoming.sessionId), runtime.log);
    const record = await session.load().catch(() => undefined);
    return (
      record !== undefined &&
      !record.dropped &&
      !record.writes.begun &&
      record.startedAt <= at &&
      record.requests.seen.length === number
    );
  }

  #bodyOf(screen: UssdMessage, { service, caller }: Ends): Buffer {
    const { settings } = this.parts;
    const {
      short_message: text,
      ussd_service_op: op = OP.screen,
      its_session_info: info,
      user_message_reference: reference,
    } = screen;
    const { dataCoding, charset } = codingFor(text, this.parts.coding);
    const options = new Map<number, Buffer>().set(TAG.ussdServiceOp, Buffer.of(op));
    if (info !== undefined) options.set(TAG.itsSessionInfo, twoBytes(info));
    if (reference !== undefined) options.set(TAG.userMessageReference, twoBytes(reference));
    // A dial string in its place may be too long to send back, and may hold a PIN.
    const own = service.number.length > 20 ? (/\d{1,20}/.exec(service.number)?.[0] ?? '') : service.number;
    return writeShortMessage({
      serviceType: settings.SERVICE_TYPE.toLowerCase() === 'none' ? '' : settings.SERVICE_TYPE,
      source: {
        ton: settings.SOURCE_TON ?? service.ton,
        npi: settings.SOURCE_NPI ?? service.npi,
        number: settings.SOURCE_ADDRESS ?? own,
      },
      destination: {
        ton: settings.DESTINATION_TON ?? caller.ton,
        npi: settings.DESTINATION_NPI ?? caller.npi,
        number: caller.number,
      },
      esmClass: 0,
      registeredDelivery: 0,
      dataCoding,
      text: encodeText(text, charset),
      options,
    });
  }
}
