import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { flow, networkPush, sms } from 'starhash';
import { expect, onTestFinished, test } from 'vitest';
import { TAG } from '../../src/integrations/smpp/bodies.js';
import { COMMAND, writePdu } from '../../src/integrations/smpp/pdu.js';
import { openInstance } from '../../src/server/instance/open-instance.js';
import { loadSettings } from '../../src/server/settings/settings.js';
import { flowOf } from '../support/dialogues.js';
import { serve, tempFolder } from '../support/instance.js';
import { until } from '../support/servers.js';
import { smppCentre } from '../support/smpp-centre.js';
import { needing, sharedSettings } from '../support/stores.js';

const { ask, end } = flow();
const FIELDS = [
  'smpp.command_id',
  'smpp.ussd_service_op',
  'smpp.its_session.ind',
  'smpp.user_message_reference',
  '_ws.malformed',
  '_ws.expert.message',
];

/** What Wireshark makes of each. */
function dissected(pdus) {
  const file = join(tempFolder(), 'smpp.pcap');
  const input = pdus.map((bytes) => `000000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join('');
  execFileSync('text2pcap', ['-q', '-T', '40000,2775', '-', file], { input, stdio: 'pipe' });
  const options = [
    '-n',
    '-r',
    file,
    '-d',
    'tcp.port==2775,smpp',
    '-T',
    'fields',
    ...FIELDS.flatMap((field) => ['-e', field]),
  ];
  return execFileSync('tshark', options, { encoding: 'utf8', stdio: 'pipe' })
    .replace(/\n$/, '')
    .split('\n')
    .map((line) => line.split('\t'));
}

needing('postgres', 'tshark')('tshark', () => {
  test('decodes each kind of PDU that is sent, with no malformed field', async () => {
    const centre = await smppCentre();
    onTestFinished(centre.close);
    const app = {
      machine: flowOf({ name: ask('Your name?', { next: 'bye' }), bye: end('Bye') }),
      serviceCodes: { '*7#': flowOf({ notice: end('Hello') }, { id: 'notice' }) },
    };
    const env = { ...(await sharedSettings()), SMPP_URL: centre.url, SMS_PROVIDER: 'smpp', SMPP_SMS_SENDER: 'Shop' };
    const worker = await openInstance(app, { settings: loadSettings({ ...env, LOG_LEVEL: 'silent' }) });
    const { use } = worker.runtime.container;
    for (const text of ['Short', 'é'.repeat(170), 'ሰላም'.repeat(30)]) await use(sms).send('+233241234567', text);
    await until(() => centre.submits.length === 5);
    await use(networkPush).start('+233241234567', '*7#');
    await worker.close();

    await serve(app, { ...env, SMPP_KEEP_ALIVE_SECONDS: '1' });
    await until(() => centre.bound.length > 0);
    for (const op of [1, 18])
      await centre.ask({
        text: '*1234#',
        options: { [TAG.ussdServiceOp]: op, [TAG.itsSessionInfo]: 0x2a00, [TAG.userMessageReference]: 7 },
      });
    await until(() => centre.pdus.some(({ command }) => command === COMMAND.enquireLink));
    for (const command of [COMMAND.enquireLink, COMMAND.deliverSm, 0x103, COMMAND.unbind]) centre.request(command);
    await until(() => centre.pdus.some(({ command }) => command === 0x8000_0006));

    const rows = dissected(centre.pdus.map(writePdu));
    expect(rows.map(([command]) => Number(command))).toEqual(centre.pdus.map(({ command }) => command));
    expect(new Set(rows.map(([command]) => Number(command)))).toEqual(
      new Set([2, 4, 6, 9, 0x15, 2 ** 31, 2 ** 31 + 5, 2 ** 31 + 6, 2 ** 31 + 0x15]),
    );
    expect(rows.filter((row) => row[4] || row[5])).toEqual([]);
    expect(rows.filter((row) => row[1]).map((row) => row.slice(1, 4).map(Number))).toEqual([
      [3, 1, 0],
      [2, 0, 7],
      [17, 1, 7],
    ]);

    const { body, ...screen } = centre.pdus.findLast(({ command }) => command === COMMAND.submitSm);
    expect(dissected([writePdu({ ...screen, body: body.subarray(0, -1) })])[0][4]).toContain('Malformed');
  });
});
