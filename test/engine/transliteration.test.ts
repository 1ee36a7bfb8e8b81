import fc from 'fast-check';
import { flow } from 'starhash';
import { explore, flowTests } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { septets } from '../../src/engine/text/gsm.js';
import { toScreenText } from '../../src/engine/text/transliterate.js';

const gsm = (text) => toScreenText(text, { unicode: false });
const ascii = (text) => toScreenText(text, { unicode: true, ascii: true });

// The spellings are model-labelled.
test.each([
  ['الرصيد', 'alrsid'],
  ['تحويل الأموال اليوم؟', 'thwil alamwal alyum?'],
  ['مُحَمَّد، شكراً شكرًا', 'muhammad, shkran shkran'],
  ['ﻻ مـــال ١٢٬٥٠٠٫٥', 'la mal 12,500.5'],
  ['موجودی شما در ایران', 'mujudi shma dr iran'],
  ['ቀሪ ሂሳብ ፲፪ ብር። እንኳን አማርኛ', "k'eri hisab 12 bir. inkwan amarnya"],
  ['नमस्ते, आपका नंबर ज़रूर है।', 'namaste, apka nambar zarur hai.'],
  ['शेष राशि भारत मित्र', 'shesh rashi bharat mitra'],
  ['ਪੰਜਾਬੀ ਪੱਕਾ', 'panjabi pakka'],
  ['வணக்கம் నమస్కారం മലയാളം ශ්\u200dරී', 'vanakkam namaskaram malayalam sri'],
  ['שלום', 'shlom'],
  ['きょう がっこう コーヒー', 'kyou gakkou kohi'],
  ['އަހަރު', 'aharu'],
  ['Ελληνικά Πληρωμή ΨΥΧΗ μου ευχαριστώ ΔΩ', 'Ellinika Pliromi PSYCHI mou efcharisto ΔΩ'],
  ['Привет Щука ЩУКА', 'Privet Shchuka SHCHUKA'],
  ['Œuvre ɛɔ ƙ é £', 'Oeuvre eo k é £'],
])('%s is sent as %s', (text, sent) => {
  expect(gsm(text)).toBe(sent);
});

test('no letter of a living script becomes a question mark', () => {
  const letters = Array.from({ length: 0x3200 }, (_, point) => String.fromCharCode(point)).filter((each) =>
    /[\p{L}\p{M}]/u.test(each),
  );
  expect(letters.filter((letter) => gsm(letter).includes('?'))).toEqual([]);
});

test('plain ASCII spells even what GSM-7 has', () => {
  expect(ascii('Café: 5 € or £4, `Straße` Δ')).toBe("Cafe: 5 EUR or GBP4, 'Strasse' D");
});

test('any text comes out in the alphabet asked for, and a second pass changes nothing', () => {
  const unit = fc
    .oneof(fc.integer({ min: 0, max: 0x1400 }), fc.integer({ min: 0, max: 0x1ffff }))
    .map((point) => String.fromCodePoint(point));
  const property = fc.property(fc.string({ unit, maxLength: 40 }), (text) => {
    expect(septets(gsm(text))).toBeDefined();
    expect(gsm(gsm(text))).toBe(gsm(text));
    expect(ascii(text)).toMatch(/^[\n -_a-~]*$/);
  });
  fc.assert(property, { seed: 7, numRuns: 3000 });
});

describe('the explorer', () => {
  const { machine, menu, end } = flow();
  const app = machine({
    id: 'app',
    initial: 'top',
    states: {
      top: menu('Café ɛɔ π', [{ label: 'Go', next: 'near' }]),
      near: menu('Pick', [{ label: 'الرصيد', next: 'far' }]),
      far: end('شكرا ሰላም'),
    },
  });
  const places = (found) => found.map(({ kind, state, keys, message }) => [kind, state, keys, message.split(' ')[1]]);
  const expected = [
    ['transliterated', 'app.near', ['1'], 'Arabic'],
    ['transliterated', 'app.far', ['1', '1'], 'Ethiopic'],
  ];

  test.each([{}, { settings: { GATEWAY_UNICODE: 'true', GATEWAY_ASCII: 'true' } }])(
    'warns once of each script with %j',
    async (options) => {
      const { faults, warnings } = await explore(app, options);
      expect([faults, places(warnings)]).toEqual([[], expected]);
    },
  );

  test.each([
    { unicode: true },
    { settings: { GATEWAY_IXO_UNICODE: 'true' } },
    { ignore: ({ kind }) => kind === 'transliterated' },
  ])('does not warn with %j', async (options) => {
    expect(await explore(app, { ...options, strict: true })).toMatchObject({ faults: [], warnings: [] });
  });

  test('fails on a warning when it is strict', async () => {
    expect(places((await explore(app, { strict: true })).faults)).toEqual(expected);
    const [noFault] = await flowTests(app, { strict: true });
    await expect(noFault.run()).rejects.toThrow('Arabic text is sent in Latin letters');
  });
});
