import { expect, test } from 'vitest';
import { MalformedError, readShortMessage, TAG } from '../../src/integrations/smpp/bodies.js';
import { readReceipt, smppSms } from '../../src/integrations/smpp/sms.js';
import { delivery } from '../support/smpp-centre.js';

const read = (message, tail) => readShortMessage(Buffer.concat([delivery(message), Buffer.from(tail, 'latin1')]));
const tlv = (tag, value) => String.fromCharCode(tag >> 8, tag & 0xff, 0, value.length) + value;
const receipt = (text, tail = '', hasDecimalReceipts = false) =>
  readReceipt(read({ esmClass: 4, text: Buffer.from(text) }, tail), { name: 'smpp', hasDecimalReceipts });
const idTlv = (id) => tlv(TAG.receiptedMessageId, `${id}\0`);
const stateTlv = (...bytes) => tlv(TAG.messageState, String.fromCharCode(...bytes));
const DIAL = tlv(TAG.ussdServiceOp, '\x01');
const CUT = '\x14\x54\0\x04\x01';

test.each([
  ['a zero after its text', 'id:a1 stat:DELIVRD', '\0'],
  ['a zero in its text', 'id:a1 stat:DELIVRD\0', ''],
  ['a zero before its TLVs', 'Done', `\0${idTlv('a1')}${stateTlv(2)}`],
  ["the centre's own TLV cut short", 'id:a1 stat:DELIVRD', CUT],
  ['its id cut short', 'id:a1 stat:DELIVRD', idTlv('a1').slice(0, -2)],
  ['empty TLVs', 'id:a1 stat:DELIVRD', idTlv('') + stateTlv()],
  ['a state of four bytes', 'id:a1', stateTlv(0, 0, 0, 2)],
  ['spaces after its colons', 'id: a1 stat: DELIVRD', ''],
])('a receipt is read with %s', (_, text, tail) => {
  expect(receipt(text, tail)).toEqual({ id: 'smpp:a1', delivery: 'delivered', detail: 'DELIVRD' });
});

test.each(['id: sub:001 stat:DELIVRD', 'id: submit date:2601050930 stat:DELIVRD'])('%j names no message', (text) => {
  expect(receipt(text)).toBeUndefined();
});

test.each([`${DIAL}\0`, `${DIAL}\0\0\0\0\0`, `\0${DIAL}`, DIAL + CUT])('a dial is read that ends in %j', (tail) => {
  const { text, options } = read({ text: '*1234#' }, tail);
  expect([String(text), options.get(TAG.ussdServiceOp)]).toEqual(['*1234#', Buffer.of(1)]);
});

test.each([
  ['its op', DIAL.slice(0, -1)],
  ['its session', DIAL + tlv(TAG.itsSessionInfo, '*\x01').slice(0, -1)],
  ['its text', DIAL + tlv(TAG.messagePayload, '500').slice(0, -1)],
  ['what may hide its op', `\x14\x54\0\x40${DIAL}`],
])('a request is malformed if %s is cut short', (_, tail) => {
  expect(() => read({}, tail)).toThrow(MalformedError);
});

test.each([
  ['FAILED', [], 'failed'],
  ['Undeliverable', [], 'failed'],
  ['REJECTED', [], 'failed'],
  ['FAILED', [7], 'failed'],
  ['DELIVERED', [], 'delivered'],
  ['DELIVERING', [], 'pending'],
  ['ACCEPTD', [], 'pending'],
  ['DELIVRD', [1], 'pending'],
  ['UNDELIV', [2], 'pending'],
])('stat:%s with the state %j is %s', (stat, state, wanted) => {
  expect(receipt(`id:1 stat:${stat} text:stat:DELIVRD`, stateTlv(...state)).delivery).toBe(wanted);
});

test.each([
  ['id:0000000354', '354', true, 'smpp:162'],
  ['id:354', '162', true, 'smpp:162'],
  ['id:162', 'A2', true, 'smpp:a2'],
  ['', '162', true, 'smpp:162'],
  ['id:162', '162', false, 'smpp:162'],
])('%j with %s in its TLV, and decimal receipts %s, is for %s', (text, tagged, isDecimal, wanted) => {
  expect(receipt(text, idTlv(tagged), isDecimal).id).toBe(wanted);
});

test.each([
  [15, 'gsm', [0, 8]],
  [15, 'latin1', [3, 8]],
  [15, 'utf8', [0, 8]],
  [72, 'ucs2', [8, 8]],
  [3, 'latin1', [3, 8]],
])('on a link with the coding %i in %s, SMS have the codings %j', async (dataCoding, charset, wanted) => {
  const codings = [];
  const submit = async (body) => codings.push(readShortMessage(body).dataCoding) && { status: 'accepted', id: '1' };
  const terms = { name: 'smpp', coding: { dataCoding, charset }, sender: { ton: 0, npi: 0, number: '384' } };
  for (const text of ['Paid', 'ተከፍሏል'])
    await smppSms({ start() {}, submit }, terms).send({ to: '+233241234567', text });
  expect(codings).toEqual(wanted);
});
