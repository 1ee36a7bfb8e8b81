import { expect, onTestFinished, test } from 'vitest';
import { SmppLink } from '../../src/integrations/smpp/link.js';
import { COMMAND, NO_BODY, responseTo, STATUS, writePdu } from '../../src/integrations/smpp/pdu.js';
import { until } from '../support/servers.js';
import { delivery, smppCentre } from '../support/smpp-centre.js';

async function bound(keepAliveMs = 30_000) {
  const centre = await smppCentre();
  const login = { systemId: 'shop', password: '', systemType: '', range: { ton: 0, npi: 0, number: '' } };
  const terms = { host: '127.0.0.1', port: centre.port, keepAliveMs, login, window: 10, perSecond: 0 };
  const link = new SmppLink(terms, { info() {}, warn() {}, error() {} });
  onTestFinished(() => link.close().then(centre.close));
  link.start(() => STATUS.ok);
  await until(() => link.isBound);
  const [first] = centre.bound;
  const forget = () => {
    centre.statusFor = (_, socket) => (socket === first ? STATUS.notBound : 0);
  };
  const submit = (text, isScreen = false) => link.submit(delivery({ text }), 15_000, isScreen ? 'screen' : 'message');
  return { centre, link, forget, submit, rebound: () => until(() => link.counts.binds > 1, 'a second bind') };
}

test('an idle link learns from its keep-alive that the centre has forgotten it', async () => {
  const { centre, forget, rebound } = await bound(500);
  forget();
  await rebound();
  expect(centre.pdus.slice(0, 3).map(({ command }) => command)).toEqual([
    COMMAND.bindTransceiver,
    COMMAND.enquireLink,
    COMMAND.bindTransceiver,
  ]);
});

test('a link learns it from a refusal that names no request', async () => {
  const { centre, submit, rebound } = await bound();
  centre.write(writePdu({ command: COMMAND.genericNack, status: STATUS.notBound, sequence: 0, body: NO_BODY }));
  await rebound();
  expect((await submit('a')).status).toBe('accepted');
});

test('each refused SMS goes once on the new bind, and a screen is handed back as unsent', async () => {
  const { centre, forget, submit } = await bound();
  forget();
  const sent = await Promise.all([submit('a'), submit('screen', true), submit('b')]);
  expect(sent.map(({ status }) => status)).toEqual(['accepted', 'unsent', 'accepted']);
  expect(centre.submits.map(({ text }) => text).sort()).toEqual(['a', 'b']);
});

test('an SMS that was under way keeps its late response, or stays in doubt, and is not sent again', async () => {
  const { centre, link, submit } = await bound();
  const held = [];
  centre.statusFor = (pdu) => void held.push(pdu);
  const sent = Promise.all([submit('late'), submit('silent'), submit('refused')]);
  await until(() => held.length === 3);
  centre.statusFor = () => 0;
  const respond = ({ sequence }, status) =>
    centre.write(writePdu({ command: responseTo(COMMAND.submitSm), status, sequence, body: Buffer.from('7\0') }));
  respond(held[2], STATUS.notBound);
  await until(() => link.queued === 1);
  respond(held[0], STATUS.ok);
  expect((await sent).map(({ status }) => status)).toEqual(['accepted', 'unanswered', 'accepted']);
  expect(centre.submits.map(({ text }) => text)).toEqual(['refused']);
});

test('an SMS that the new bind refuses too is refused, and the link stays up', async () => {
  const { centre, link, submit } = await bound();
  centre.statusFor = ({ command }) => (command === COMMAND.submitSm ? STATUS.notBound : 0);
  expect(await submit('a')).toEqual({ status: 'refused', code: STATUS.notBound });
  centre.statusFor = () => 0;
  expect([(await submit('screen', true)).status, link.counts.binds]).toEqual(['accepted', 2]);
});
