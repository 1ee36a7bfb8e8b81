import { expect, test } from 'vitest';
import { csvChunks } from '../../src/server/api/csv.js';

async function cell(value, separator) {
  let file = '';
  for await (const chunk of csvChunks(['a'], [[value]], separator)) file += chunk;
  return file.slice('\ufeff"a"\r\n'.length, -2);
}

test.each([
  '=1+1',
  '+233241234567',
  '-5',
  '@SUM(A1)',
  '\t=1',
  '＝1',
  '#N/A',
  "'x",
  '0042',
  '12',
  '1-2',
  '1/2',
  '1e5',
  '5%',
  '3 pm',
  'MAR1',
  '١٢',
  'true',
])('the text %j stays text', async (text) => expect(await cell(text)).toBe(`"'${text}"`));

test.each([
  ['5 bags', '"5 bags"'],
  ['May', '"May"'],
  ['2026-02-01', '"2026-02-01"'],
  ['مرحبا, "x"\ny', '"مرحبا, ""x""\ny"'],
  [-1.5, '-1.5'],
  [1234567890123456n, `"'1234567890123456"`],
  [false, 'FALSE'],
  [null, ''],
  [new Date(0), '1970-01-01 00:00:00'],
])('%s is written as %s', async (value, text) => expect(await cell(value)).toBe(text));

test('with semicolons, the decimal mark is a comma', async () => expect(await cell(1.5, ';')).toBe('1,5'));

test('rows are taken only as chunks are', async () => {
  let taken = 0;
  function* rows() {
    for (;;) yield [`row ${++taken}`];
  }
  await csvChunks(['a'], rows()).next();
  expect(taken).toBeLessThan(10_000);
});
