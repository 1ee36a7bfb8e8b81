import fc from 'fast-check';
import { expect, test } from 'vitest';
import { septets } from '../../src/engine/text/gsm.js';
import {
  MalformedError,
  readShortMessage,
  TAG,
  writeBind,
  writeShortMessage,
} from '../../src/integrations/smpp/bodies.js';
import { decodeText, encodeText } from '../../src/integrations/smpp/charsets.js';
import { COMMAND, Framer, writePdu } from '../../src/integrations/smpp/pdu.js';
import { partsOf, readReceipt } from '../../src/integrations/smpp/sms.js';
import { delivery } from '../support/smpp-centre.js';

const SEEDED = { seed: 34, numRuns: 300 };
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map(Buffer.from);
const byte = fc.nat(255);
const address = fc.record({ ton: byte, npi: byte, number: fc.stringMatching(/^[\d*#]{0,20}$/) });
const message = fc.record({
  serviceType: fc.stringMatching(/^[A-Z]{0,5}$/),
  source: address,
  destination: address,
  esmClass: byte,
  registeredDelivery: byte,
  dataCoding: byte,
  text: bytes(600),
  options: fc
    .array(fc.tuple(fc.integer({ min: 0x500, max: 0xffff }), bytes(300)), { maxLength: 4 })
    .map((pairs) => new Map(pairs)),
});
const pdu = fc.record({ command: fc.nat(0xffff_ffff), status: fc.nat(), sequence: fc.nat(), body: bytes(200) });
const cutAt = (stream, cuts) =>
  [0, ...cuts.map((at) => at % (stream.length + 1)).sort((a, b) => a - b)].map((at, index, all) =>
    stream.subarray(at, all[index + 1]),
  );

test('PDUs are the bytes that jsmpp writes for them', () => {
  const range = { ton: 0, npi: 0, number: '' };
  const bind = writeBind({ systemId: 'shop', password: 'pw', systemType: 'USSD', range });
  expect(writePdu({ command: COMMAND.bindTransceiver, status: 0, sequence: 1, body: bind }).toString('hex')).toBe(
    '0000002100000009000000000000000173686f7000707700555353440034000000',
  );
  const options = { [TAG.ussdServiceOp]: 1, [TAG.itsSessionInfo]: 0x2a00 };
  expect(delivery({ phone: '254700000001', to: '384', text: '*384#', options }).toString('hex')).toBe(
    '5553534400010132353437303030303030303100000033383400000000000000000000052a333834230501000101138300022a00',
  );
});

test('any message is read as it was written', () => {
  fc.assert(
    fc.property(message, (each) => void expect(readShortMessage(writeShortMessage(each))).toEqual(each)),
    SEEDED,
  );
});

test('any PDUs are found however the stream is cut, and one that is too long is passed over', () => {
  const long = writePdu({ command: 5, status: 0, sequence: 7, body: Buffer.alloc(70_000) });
  const property = fc.property(
    fc.array(pdu),
    fc.array(pdu),
    fc.array(fc.nat(), { maxLength: 20 }),
    (before, after, cuts) => {
      const framer = new Framer();
      const stream = Buffer.concat([...before.map(writePdu), long, ...after.map(writePdu)]);
      const early = cuts.map((at, index) => (index % 2 ? at : at % 300));
      expect(cutAt(stream, early).flatMap((chunk) => framer.push(chunk))).toEqual([
        ...before,
        { sequence: 7, length: 70_016, isLost: false },
        ...after,
      ]);
    },
  );
  fc.assert(property, { ...SEEDED, numRuns: 100 });
});

test('a mangled message is read or is called malformed, and nothing else happens', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), bytes(4)), { minLength: 1, maxLength: 4 });
  let malformed = 0;
  const property = fc.property(message, edits, (each, changes) => {
    const body = changes.reduce((whole, [at, drop, added]) => {
      const start = at % Math.min(whole.length + 1, 80);
      return Buffer.concat([whole.subarray(0, start), added, whole.subarray(start + drop)]);
    }, writeShortMessage(each));
    new Framer().push(body);
    try {
      const read = readShortMessage(body);
      decodeText(read.text, read.dataCoding, { dataCoding: 0, charset: 'gsm' });
      readReceipt(read, { name: 'smpp', hasDecimalReceipts: true });
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      malformed++;
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 3000 });
  expect(malformed).toBeGreaterThan(1000);
});

test('each character that the engine counts as GSM takes as many bytes, and comes back', () => {
  const alphabet = Array.from({ length: 0x20ad }, (_, code) => String.fromCharCode(code)).filter(septets);
  expect(alphabet).toHaveLength(135);
  for (const character of alphabet) {
    const encoded = encodeText(character, 'gsm');
    expect([encoded.length, decodeText(encoded, 0, { dataCoding: 0, charset: 'gsm' })]).toEqual([
      septets(character),
      character,
    ]);
  }
  expect(
    [encodeText('@_€', 'gsm'), encodeText('é€', 'latin1'), encodeText('é', 'ucs2')].map((each) => each.toString('hex')),
  ).toEqual(['00111b65', 'e93f', '00e9']);
});

test.each([
  ['gsm', 'a€'.repeat(120), 153],
  ['ucs2', 'a😀'.repeat(60), 134],
])('a long SMS in %s is cut between characters', (charset, text, most) => {
  const coding = { dataCoding: 0, charset };
  const parts = partsOf(text, coding);
  expect(parts.map((part) => [...part.subarray(4, 6)])).toEqual([
    [3, 1],
    [3, 2],
    [3, 3],
  ]);
  expect(Math.max(...parts.map(({ length }) => length - 6))).toBeLessThanOrEqual(most);
  expect(
    parts
      .map((part) => decodeText(part.subarray(6), 0, coding))
      .every((each) => each.isWellFormed() && !each.includes(' ')),
  ).toBe(true);
  expect(parts.map((part) => decodeText(part.subarray(6), 0, coding)).join('')).toBe(text);
});
