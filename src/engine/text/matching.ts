import { toAsciiDigits } from './digits.js';
import { toScreenText } from './transliterate.js';

/** A text as a search compares it: what a keypad can type of it, with a space before each word. */
function fold(text: string): string {
  const ascii = toScreenText(toAsciiDigits(text), { ascii: true, unicode: false }).toLowerCase();
  return ` ${ascii
    .replace(/['`]/g, '')
    .replace(/[^a-z\d]+/g, ' ')
    .trim()}`;
}

interface Index {
  readonly labels: string[];
  readonly folded: string[];
  /** One hop asks the same several times. */
  last?: { readonly query: string; readonly places: readonly number[] };
}

/** Where the texts are that hold every word of the query: first those that begin so, then those in which words do. */
function placesIn(texts: readonly string[], query: string): number[] {
  const wanted = fold(query);
  const words = wanted.split(' ').filter(Boolean);
  const starts = words.map((word) => ` ${word}`);
  const ranks: [number[], number[], number[]] = [[], [], []];
  for (let place = 0; place < texts.length && words.length > 0; place++) {
    const text = texts[place] ?? '';
    const holds = (part: string): boolean => text.includes(part);
    if (words.every(holds)) ranks[text.startsWith(wanted) ? 0 : starts.every(holds) ? 1 : 2].push(place);
  }
  return ranks[0].concat(ranks[1], ranks[2]);
}

/** Finds items by their labels. It remembers the folded labels of a list for as long as that list lives. */
export class Matcher {
  readonly #indexes = new WeakMap<object, Index>();

  find<Item>(items: readonly Item[], labelOf: (item: Item) => string, query: string): Item[] {
    const known = this.#indexes.get(items);
    const index: Index = known?.labels.length === items.length ? known : { labels: [], folded: [] };
    this.#indexes.set(items, index);
    for (let place = 0; place < items.length; place++) {
      const label = String(labelOf(items[place] as Item));
      if (index.labels[place] === label) continue;
      index.labels[place] = label;
      index.folded[place] = fold(label);
      index.last = undefined;
    }
    if (index.last?.query !== query) index.last = { query, places: placesIn(index.folded, query) };
    return index.last.places.map((place) => items[place] as Item);
  }
}
