import { execFileSync } from 'node:child_process';
import { Bip39, EnglishMnemonic } from '@cosmjs/crypto';
import { expect, test } from 'vitest';
import { Keyring } from '../../src/engine/keyring.js';
import { matrixMnemonic, matrixPassword } from '../../src/integrations/matrix/credentials.js';
import { pinRecord } from '../../src/integrations/matrix/pin-record.js';

const keys = new Keyring('a key');
const address = 'ixo1qqqqqqqq';
const openssl = (args, input) => execFileSync('openssl', args.split(' '), { input, stdio: 'pipe' }).toString();

test('OpenSSL opens the record with the PIN alone', () => {
  const open = (pin) =>
    openssl(`enc -d -aes-256-cbc -md md5 -a -A -pass pass:${pin}`, pinRecord(keys, address, '20481'));
  expect(open('20481')).toBe(matrixMnemonic(keys, address));
  expect(() => open('20482')).toThrow(/bad decrypt/);
});

test('the mnemonic encodes 16 bytes derived from the key and the address', () => {
  const entropy = Bip39.decode(new EnglishMnemonic(matrixMnemonic(keys, address)));
  expect(Buffer.from(entropy)).toEqual(keys.derive(`matrix ${address}`).subarray(0, 16));
});

test("the password follows IXO's recipe", () => {
  const hex = openssl('md5 -r', matrixMnemonic(keys, address).split(' ').join('')).slice(0, 32);
  expect(matrixPassword(keys, address)).toBe(btoa(hex).slice(0, 24));
});
