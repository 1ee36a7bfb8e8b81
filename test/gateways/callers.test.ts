import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import examples from 'libphonenumber-js/examples.mobile.json';
import { getCountryCallingCode } from 'libphonenumber-js/min';
import { flow } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { networkOf } from '../../src/server/gateways/networks.js';
import { toE164 } from '../../src/server/gateways/phone-number.js';
import { testGateway } from '../../src/testing/test-gateway.js';
import { ROOT } from '../support/instance.js';

const on = (gateway, GATEWAY_COUNTRY?) => testGateway({ gateway, settings: { GATEWAY_COUNTRY } });

describe('a phone number', () => {
  test.each([
    ['240000111', 'hubtel', undefined, '+233240000111'],
    ['0240000111', 'hubtel', undefined, '+233240000111'],
    ['2330240000111', 'hubtel', undefined, '+233240000111'],
    ['٢٣٣٢٤٠٠٠٠١١١', 'hubtel', undefined, '+233240000111'],
    ['247012345', 'mtn', undefined, '+233247012345'],
    ['278123456', 'airteltigo', undefined, '+233278123456'],
    ['233123456', 'nalo', undefined, '+233233123456'],
    ['712345678', 'beem', undefined, '+255712345678'],
    ['841234567', 'ola', undefined, '+258841234567'],
    ['687751234', 'beem', 'TZ', '+255687751234'],
    ['240000111', 'ixo', 'gh', '+233240000111'],
    ['712345678', 'africastalking', '+254', '+254712345678'],
    ['0712345678', 'africastalking', '254', '+254712345678'],
    ['8031234567', 'hubtel', 'NG', '+2348031234567'],
    ['9198765432', 'ixo', 'IN', '+919198765432'],
    ['81234567890', 'ixo', 'ID', '+6281234567890'],
    ['0195123456', 'moov', 'BJ', '+2290195123456'],
    ['254712345678', 'moov', 'BJ', '+254712345678'],
    ['22990000001', 'moov', undefined, '+22990000001'],
    ['9613123456', 'hubtel', undefined, '+9613123456'],
    ['+1234567', 'hubtel', undefined, '+1234567'],
  ])('%s through %s, with the country %s, is %s', (written, gateway, country, phone) => {
    expect(toE164(written, on(gateway, country))).toBe(phone);
  });

  test.each([
    ['240000111', 'ixo'],
    ['247012345', 'ixo'],
    ['712345678', 'africastalking'],
    ['8031234567', 'hubtel'],
    ['90000001', 'moov'],
  ])('%s through %s is refused, with what to set', (written, gateway) => {
    expect(() => toE164(written, on(gateway))).toThrow(`set GATEWAY_${gateway.toUpperCase()}_COUNTRY`);
  });

  test.each(['ixo', 'hubtel', 'beem', 'ola'])('of any country passes through %s with no plus', (name) => {
    const gateway = on(name);
    const numbers = Object.entries(examples).map(([country, number]) => getCountryCallingCode(country) + number);
    expect(numbers.filter((digits) => toE164(digits, gateway) !== `+${digits}`)).toEqual([]);
  });

  test('in national form reaches the flow as an identity with its network', async () => {
    const { machine, end } = flow();
    const states = { who: end((_, { caller }) => `${caller.phone} ${caller.network}`) };
    const app = machine({ id: 'app', initial: 'who', states });
    await testPhone(app, { phone: '530000111', settings: { GATEWAY_IXO_COUNTRY: 'GH' } })
      .dial()
      .expectEnd('+233530000111 MTN');
  });
});

test("Ghana's prefixes are those of libphonenumber's carrier data", () => {
  const names = { MTN: 'MTN', Telecel: 'TELECEL', at: 'AIRTEL-TIGO', Expresso: 'AIRTEL-TIGO' };
  const data = readFileSync(join(ROOT, 'test/fixtures/ghana-carriers.txt'), 'utf8');
  const carriers = Array.from(data.matchAll(/^(\d+)\|(.+)$/gm));
  for (let block = 200; block < 600; block++) {
    const digits = `233${block}000000`;
    const carrier = carriers.findLast(([, prefix]) => digits.startsWith(prefix))?.[2];
    expect([digits, networkOf(`+${digits}`, undefined)]).toEqual([digits, names[carrier]]);
  }
});
