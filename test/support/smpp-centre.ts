import { once } from 'node:events';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { readShortMessage, TAG, writeShortMessage } from '../../src/integrations/smpp/bodies.js';
import { decodeText, encodeText } from '../../src/integrations/smpp/charsets.js';
import { COMMAND, Framer, isResponse, NO_BODY, responseTo, writePdu } from '../../src/integrations/smpp/pdu.js';

const GSM = { dataCoding: 0, charset: 'gsm' };

/** The body of a `deliver_sm`. `options` are numbers by tag. */
export function delivery({
  phone = '233241234567',
  to = '1234',
  text = '',
  esmClass = 0,
  dataCoding = 0,
  options = {},
}) {
  const bytesOf = (tag, value) => (tag === TAG.ussdServiceOp ? Buffer.of(value) : Buffer.of(value >> 8, value & 0xff));
  return writeShortMessage({
    serviceType: 'USSD',
    source: { ton: 1, npi: 1, number: phone },
    destination: { ton: 0, npi: 0, number: to },
    esmClass,
    registeredDelivery: 0,
    dataCoding,
    text: typeof text === 'string' ? encodeText(text, 'gsm') : text,
    options: new Map(Object.entries(options).map(([tag, value]) => [Number(tag), bytesOf(Number(tag), value)])),
  });
}

/**
 * A centre on our own codec, for faults and load; test/smpp/Centre.java is the independent one. `statusFor` may be replaced.
 * Where it gives undefined, no response goes.
 */
export async function smppCentre({ tls, keeps = true } = {}) {
  let sequence = 0;
  let turn = 0;
  const waiting = new Map();
  const centre = {
    bound: [],
    sockets: new Set(),
    /** Every PDU that came, and the messages among them. */
    pdus: [],
    submits: [],
    statusFor: (_pdu, _socket) => 0,
    write(bytes, socket = centre.bound[turn++ % centre.bound.length]) {
      socket.write(bytes);
    },
    /** Returns its sequence number. */
    request(command, body = NO_BODY, socket = undefined) {
      centre.write(writePdu({ command, status: 0, sequence: ++sequence, body }), socket);
      return sequence;
    },
    deliver: (message, socket) => centre.request(COMMAND.deliverSm, delivery(message), socket),
    /** The next message to this phone. */
    next: (phone = '233241234567') => new Promise((resolve) => waiting.set(phone, resolve)),
    ask(message) {
      const answer = centre.next(message.phone);
      centre.deliver(message);
      return answer;
    },
    /** One phone's side of a dialogue in the plain dialect. */
    phone(phone = '233241234567', session = 42) {
      let count = 0;
      const say = (op, text) =>
        centre.ask({
          phone,
          text,
          options: { [TAG.ussdServiceOp]: op, [TAG.itsSessionInfo]: (session << 8) | ((count++ % 128) << 1) },
        });
      return { dial: (code = '*1234#') => say(1, code), send: (entry) => say(18, entry) };
    },
    cut() {
      for (const socket of centre.sockets) socket.destroy();
      centre.bound = [];
    },
    close() {
      server.close();
      centre.cut();
    },
  };

  function take(pdu, socket) {
    if (keeps) centre.pdus.push(pdu);
    if (isResponse(pdu)) return;
    const status = centre.statusFor(pdu, socket);
    if (status === undefined) return;
    const isSubmit = pdu.command === COMMAND.submitSm;
    const body = isSubmit ? Buffer.from(`${(160 + centre.submits.length).toString(16).toUpperCase()}\0`) : NO_BODY;
    socket.write(writePdu({ command: responseTo(pdu.command), status, sequence: pdu.sequence, body }));
    if (status !== 0) return;
    if (pdu.command === COMMAND.bindTransceiver) centre.bound.push(socket);
    if (!isSubmit) return;
    const message = readShortMessage(pdu.body);
    const op = message.options.get(TAG.ussdServiceOp)?.[0];
    const read = {
      ...message,
      bytes: message.text,
      text: decodeText(message.text, message.dataCoding, GSM),
      op,
      end: op !== 2,
    };
    if (keeps) centre.submits.push(read);
    waiting.get(message.destination.number)?.(read);
    waiting.delete(message.destination.number);
  }

  function accept(socket) {
    const framer = new Framer();
    centre.sockets.add(socket.setNoDelay());
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      socket.cork();
      for (const pdu of framer.push(chunk)) take(pdu, socket);
      process.nextTick(() => socket.uncork());
    });
    socket.on('close', () => {
      centre.sockets.delete(socket);
      centre.bound = centre.bound.filter((each) => each !== socket);
    });
  }

  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return Object.assign(centre, { port, url: `smpp://shop:hunter2@127.0.0.1:${port}` });
}
