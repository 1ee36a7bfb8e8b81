import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { flow, loadSettings } from 'starhash';
import { expect, test } from 'vitest';
import { readEnvFile } from '../../src/server/settings/env-file.js';
import { GATEWAY_VARIABLES } from '../../src/server/settings/gateway-settings.js';
import { VARIABLES } from '../../src/server/settings/settings.js';
import { MEMBERS_APP, ROOT, serve, starhash, tempFolder } from '../support/instance.js';

function read(content) {
  const path = join(tempFolder(), '.env');
  writeFileSync(path, content);
  return readEnvFile(path);
}

test.each([
  ['plain', 'PORT=1\nZM_SERVICE_CODES=*1234#,*5#\n'],
  ['a BOM and CRLF', '\ufeffPORT=1\r\nZM_SERVICE_CODES=*1234#,*5#\r\n'],
  ['quotes and comments', '# Top\nexport PORT = "1" # one\nZM_SERVICE_CODES=\'*1234#,*5#\''],
  ['a comment after a code', 'PORT=1\nZM_SERVICE_CODES=*1234#, *5#  # both'],
  ['UTF-16', Buffer.from('\ufeffPORT=1\r\nZM_SERVICE_CODES=“*1234#,*5#”', 'utf16le')],
])('.env is read with %s', (_, content) => {
  expect(loadSettings(read(content))).toMatchObject({ PORT: 1, ZM_SERVICE_CODES: ['*1234#', '*5#'] });
});

test('a broken line is named, and not quoted', () => {
  expect(() => read('PORT=1\nADMIN_TOKEN hunter2')).toThrow(/line 2: write it as NAME=value\.$/);
});

const PEM = '-----BEGIN CERTIFICATE-----\nMIIB\n\n#AB\nQUI=\n-----END CERTIFICATE-----';

test.each(['\n', '\r\n', '\r', '\r\r\n'])('a quoted value runs over lines that end in %j', (ending) => {
  for (const [open, close] of ['""', "''", '“”']) {
    const content = `A=1\nCA=${open}${PEM}${close} # the bank's\nB=${open}\nx\n${close}\nC="2"`;
    expect(read(content.replaceAll('\n', ending))).toEqual({ A: '1', CA: PEM, B: '\nx\n', C: '2' });
  }
});

test.each(['', 'PORT=1', 'APP_NAME="shop"', 'PORT=1\nAPP_NAME=shop"', 'APP_NAME="', '# a "comment"'])(
  'a quote left open before %j is named by its line',
  (rest) => {
    expect(() => read(`\nADMIN_TOKEN="hunter2\n${rest}\n`)).toThrow(
      /line 2: the quotes around ADMIN_TOKEN do not match\.$/,
    );
  },
);

test.each([
  ['DATABSE_URL', 'DATABASE_URL'],
  ['database_url', 'DATABASE_URL'],
  ['Databse_Url', 'DATABASE_URL'],
  ['DATABASE_URI', 'DATABASE_URL'],
  ['DATA_BASE_URL', 'DATABASE_URL'],
  ['DATABASE-URL', 'DATABASE_URL'],
  ['REDIS_ULR', 'REDIS_URL'],
  ['PROT', 'PORT'],
  ['port', 'PORT'],
  ['ZM_SERVICE_CODE', 'ZM_SERVICE_CODES'],
  ['PIN_ENCRIPTON_KEY', 'PIN_ENCRYPTION_KEY'],
  ['GATEWAY_SECERT', 'GATEWAY_SECRET'],
  ['GATEWAY_HUBTEL_SECRT', 'GATEWAY_HUBTEL_SECRET'],
  ['GATWAY_HUBTEL_LEGACY_ALLOWED_IP', 'GATEWAY_HUBTEL_LEGACY_ALLOWED_IPS'],
  ['gateway_hubtel_unicode', 'GATEWAY_HUBTEL_UNICODE'],
])('%s is a slip for %s', (name, meant) => {
  expect(loadSettings({ [name]: 'hunter2' }).warnings).toEqual([
    `${name} is not a setting, and is ignored. Did you mean ${meant}?`,
  ]);
});

test("other programs' variables raise no alarm", () => {
  const names = `PATH HOME HOSTNAME HOSTS POST SORT PORTS PWD USER LANG NODE_PATH NODE_OPTIONS NODENV_ROOT MODE_ENV APP_ENV
    APP_HOME API_NAME APM_NAME APP_NAMESPACE DATABASE_SSL DATABASE_USER DATABASE_URL2 DATABASE_URL_RO REDIS_TLS REDIS_TTL
    REDIS_PORT REDIS_HOST KMS_PROVIDER SSO_PROVIDER LOG_FILE LOG_DIR GATEWAY_INTERFACE GATEWAY_URL GATEWAY_PATH
    GATEWAY_COUNT GATEWAY_HUBTEL_SECRET XDG_DATA_DIRS PGDATA SESSION_SECRET SESSION_MANAGER CHAIN_IP_RANGE npm_config_port _`;
  expect(loadSettings(Object.fromEntries(names.split(/\s+/).map((name) => [name, 'x']))).warnings).toEqual([]);
});

test('a slip is told by a server, by a command, and beside the error that it causes', async () => {
  const slip = { DATABSE_URL: 'postgres://u:hunter2@h/db' };
  const { machine, end } = flow();
  const app = { machine: machine({ id: 'app', initial: 'bye', states: { bye: end('Bye') } }) };
  const server = await serve(app, { ...slip, DATA_DIR: tempFolder() });
  const commands = ['dial', 'worker'].map((command) =>
    starhash([command, '--app', MEMBERS_APP, ...(command === 'dial' ? ['*9#', '/end'] : [])], slip),
  );
  await Promise.all(commands.map(({ exited }) => exited));
  for (const output of [server.logged(), ...commands.map(({ output }) => output)]) {
    expect(output).toContain('Did you mean DATABASE_URL?');
    expect(output).not.toContain('hunter2');
  }
  expect(() => loadSettings({ NODE_ENV: 'production', PIN_ENCRYPTON_KEY: 'x' })).toThrow(
    'Did you mean PIN_ENCRYPTION_KEY?',
  );
});

test('a bad country, code or paging key is refused', () => {
  const bad = { GATEWAY_COUNTRY: 'Ghana', GATEWAY_MTN_SERVICE_CODE: '384', GATEWAY_PAGING_KEYS: '98*' };
  expect(() => loadSettings(bad)).toThrow(/COUNTRY must be a country.*CODE must be a code.*KEYS must be keys/s);
});

test('one message lists every bad setting, and holds no secret', () => {
  const bad = { NODE_ENV: 'production', PORT: 'eighty', SESSION_EXPIRY: 'never', DATABASE_URL: 'mysql://u:hunter2@h' };
  expect(() => loadSettings(bad)).toThrow(
    /PORT.*"eighty".*DATABASE_URL.*SESSION_EXPIRY.*PIN_ENCRYPTION_KEY is required/s,
  );
  expect(() => loadSettings(bad)).not.toThrow(/hunter2/);
});

test('outside production the server binds to loopback', () => {
  expect(loadSettings({}).HOST).toBe('127.0.0.1');
});

test('env.example works as it is, and it and the manual name every setting', () => {
  expect(loadSettings(readEnvFile(join(ROOT, 'env.example')))).toEqual(loadSettings({}));
  const [example, manual] = ['env.example', 'docs/settings.md'].map((path) => readFileSync(join(ROOT, path), 'utf8'));
  for (const name of [
    ...Object.keys(VARIABLES.shape),
    ...Object.keys(GATEWAY_VARIABLES.shape).map((name) => `GATEWAY_${name}`),
  ]) {
    expect(example).toMatch(new RegExp(`^(# )?${name}=`, 'm'));
    expect(manual).toContain(`\`${name}\``);
  }
});
