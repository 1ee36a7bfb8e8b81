import fc from 'fast-check';
import { flow } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import { View } from '../../src/engine/dialogue/view.js';
import { DEFAULT_NAVIGATION } from '../../src/engine/flow/navigation.js';
import { measure } from '../../src/engine/text/gsm.js';
import { toScreenText } from '../../src/engine/text/transliterate.js';

const SEEDED = { seed: 20261221, numRuns: 1000 };

// Written apart from the product's table, so that a slip in that table shows.
const GSM = /^[\n -_a-z£¥èéùìòÇØøÅåΔΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà{|}~€]*$/;
const octets = (text) =>
  GSM.test(text) ? Math.ceil(((text.length + (text.match(/[\^{}\\[\]~|€]/g)?.length ?? 0)) * 7) / 8) : text.length * 2;

const anyText = (maxLength) =>
  fc.oneof(
    fc.string({ unit: 'binary', maxLength, size: 'max' }),
    fc.string({ unit: 'grapheme', maxLength, size: 'max' }),
    fc.string({
      unit: fc.constantFrom('a', 'word', ' ', ' ', '\n', '€', '[', 'é', '“', 'ɛ', '😀'),
      maxLength,
      size: 'max',
    }),
    fc.string({ unit: fc.constantFrom('a', 'word', 'longerword', ' ', ' ', '\n', '{'), maxLength, size: 'max' }),
  );

const screens = fc.record({
  text: anyText(300),
  notice: fc.option(anyText(60), { nil: undefined }),
  labels: fc.array(anyText(40), { maxLength: 12 }),
  pageSize: fc.option(fc.integer({ min: 1, max: 5 }), { nil: undefined }),
  size: fc.record({ limit: fc.integer({ min: 40, max: 182 }), unicode: fc.boolean() }),
});

// Keys and words that no generated text holds, so that a footer can be told from the text above it.
const navigation = { ...DEFAULT_NAVIGATION, more: '#M#', back: '#B#', exit: '#E#' };

function pagesOf({ text, notice, labels, pageSize, size }) {
  const options = labels.map((label) => ({ label }));
  const parts = { screen: { kind: 'menu', pageSize }, navigation, canGoBack: true, canGoHome: true, say: String };
  const view = new View({ ...parts, text, options, size });
  return view.pages(notice === undefined ? undefined : { text: notice, page: 0 }).map((page) => page.text);
}

describe('for any text and limit', () => {
  test('every page fits', () => {
    const property = fc.property(screens, (screen) => {
      for (const page of pagesOf(screen)) {
        expect(octets(page)).toBeLessThanOrEqual(Math.ceil((screen.size.limit * 7) / 8));
        if (!screen.size.unicode) expect(page).toMatch(GSM);
        expect(page.isWellFormed()).toBe(true);
      }
    });
    fc.assert(property, SEEDED);
  });

  test('no text is lost, and every page but the last offers more', () => {
    const property = fc.property(screens, (screen) => {
      const { notice = '', text, labels, size } = screen;
      const pages = pagesOf(screen);
      const written = [notice, text, ...labels.map((label, index) => `${index + 1}. ${label}`)];
      const shown = pages.map((page) => page.replace(/^#[MBE]#.*$/gm, ''));
      const squeezed = (parts) => parts.join('').replace(/\s/g, '');
      expect(squeezed(shown)).toBe(squeezed(written.map((part) => toScreenText(part, size))));
      expect(pages.map((page) => page.includes('#M#'))).toEqual(pages.map((_, index) => index < pages.length - 1));
    });
    fc.assert(property, SEEDED);
  });
});

test.each([
  ['abc\n', 182, { used: 4, room: 182 }],
  ['€[]', 182, { used: 6, room: 182 }],
  ['aç', 182, { used: 2, room: 80 }],
  ['a😀', 160, { used: 3, room: 70 }],
])('%j is measured by its encoding', (text, limit, expected) => {
  expect(measure(text, limit)).toMatchObject(expected);
});

const { machine, show, end, list, ask } = flow();
const only = (state, more) => machine({ id: 'only', initial: 'first', states: { first: state, ...more } });

test('typographic marks are transliterated unless the gateway takes UCS-2', async () => {
  const text = '“Café” – garçon’s… ɛ';
  expect((await testPhone(only(end(text))).dial()).text).toBe('"Café" - garcon\'s... e');
  expect((await testPhone(only(end(text)), { unicode: true }).dial()).text).toBe(text);
});

test('a screen that fills the limit exactly has one page', async () => {
  expect(await testPhone(only(end('x'.repeat(182)))).dial()).toEqual({ text: 'x'.repeat(182), end: true });
  await testPhone(only(end('x'.repeat(183))))
    .dial()
    .expect('#. More');
});

test('a long closing text stays open until its last page', async () => {
  await testPhone(only(end(`${'word '.repeat(50)}last`)))
    .dial()
    .expect('#. More')
    .send('#')
    .expectEnd('last');
});

test('Back turns a page back before it leaves the screen', async () => {
  const phone = testPhone(only(show(`first ${'word '.repeat(50)}last`)));
  await phone.dial().send('#').expect('last').send('0').expect('first');
});

describe('a list of 30', () => {
  const items = Array.from({ length: 30 }, (_, index) => ({ id: index + 1, name: `District ${index + 1}` }));
  const districts = (more) =>
    only(list('Choose', { items, label: (item) => item.name, save: 'item', next: 'chosen', ...more }), {
      chosen: end(({ item }) => `Chose ${item.id}.`),
    });

  test('keeps its numbers across pages, and the first item of page two can be chosen', async () => {
    const phone = testPhone(districts());
    const last = Number([...(await phone.dial()).text.matchAll(/^(\d+)\. District/gm)].at(-1)[1]);
    await phone.send('#').expect(new RegExp(`^${last + 1}\\. District ${last + 1}\n`));
    await phone.send(String(last + 1)).expectEnd(`Chose ${last + 1}.`);
  });

  test('pages by item count', async () => {
    await testPhone(districts({ pageSize: 2 }))
      .dial()
      .send('#')
      .expect(/^3\. District 3\n4\. District 4\n#\. More/);
  });

  test('stays on its page after a wrong key', async () => {
    await testPhone(districts({ pageSize: 2 }))
      .dial()
      .send('#', '77')
      .expect(/^Invalid choice.\n3\. District 3/);
  });
});

test('an error line that overflows the screen pages the prompt', async () => {
  const prompt = `${'word '.repeat(33)}last`;
  const phone = testPhone(only(ask(prompt, { next: 'done' }), { done: end('Done') }));
  await phone.dial().expect('last').send(' ').expect('#. More').send('#').expect('last').send('x').expectEnd('Done');
});
