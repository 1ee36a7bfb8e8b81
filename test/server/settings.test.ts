import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSettings } from 'starhash';
import { expect, test } from 'vitest';
import { readEnvFile } from '../../src/server/settings/env-file.js';
import { GATEWAY_VARIABLES } from '../../src/server/settings/gateway-settings.js';
import { VARIABLES } from '../../src/server/settings/settings.js';
import { ROOT, tempFolder } from '../support/instance.js';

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
