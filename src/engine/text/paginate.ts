import { fits, ucs2Room } from './gsm.js';

// Three characters of two UTF-16 units each, and a line break.
const FEW_UNITS = 7;

/** A paragraph, or one option of a menu. */
export interface Block {
  readonly text: string;
  /** An option moves to the next page whole, if it fits there. */
  readonly option?: boolean;
}

export interface PageRules {
  readonly limit: number;
  readonly maxOptions?: number;
  /** Footers for a page, best first. The last one must be short enough to leave room for text. */
  footers(index: number, more: boolean): readonly string[];
}

export interface Page {
  readonly text: string;
  /** What is left for later pages. */
  readonly rest: readonly Block[];
}

/** Fills page number `index` from the start of `blocks`. Only white space at a page break is dropped. */
export function fillPage(blocks: readonly Block[], index: number, rules: PageRules): Page {
  const { limit } = rules;
  const lastFooter = roomyFooter(rules.footers(index, false), limit);
  // Every block takes a line, so a long list need not be joined to see that it overflows.
  const all = blocks.length <= limit && optionsIn(blocks) <= (rules.maxOptions ?? Infinity) && join(blocks, lastFooter);
  if (all !== false && (blocks.length === 0 || fits(all, limit))) return { text: all, rest: [] };

  const footer = roomyFooter(rules.footers(index, true), limit);
  // This footer may be the shorter one, and a page that offers "more" must leave something for it.
  const taken = blocks.slice(0, Math.min(wholeBlocks(blocks, footer, rules), blocks.length - 1));
  const [next, ...later] = blocks.slice(taken.length);
  const whole = { text: join(taken, footer), rest: blocks.slice(taken.length) };
  if (!next || (taken.length > 0 && next.option && !mustBeSplit(next, taken, footer, rules))) return whole;

  const cut = cutPoint(next.text, taken.length === 0, (head) => fits(join([...taken, { text: head }], footer), limit));
  if (cut === 0) return whole;
  const tail = next.text.slice(cut).trimStart();
  return {
    text: join([...taken, { text: next.text.slice(0, cut).trimEnd() }], footer),
    rest: tail ? [{ text: tail }, ...later] : later,
  };
}

function optionsIn(blocks: readonly Block[]): number {
  return blocks.reduce((count, { option }) => (option ? count + 1 : count), 0);
}

function mustBeSplit(option: Block, taken: readonly Block[], footer: string, rules: PageRules): boolean {
  const pageIsFull = optionsIn(taken) === rules.maxOptions;
  return !pageIsFull && !fits(join([option], footer), rules.limit);
}

/** How many of the leading blocks fit above the footer. */
function wholeBlocks(blocks: readonly Block[], footer: string, rules: PageRules): number {
  let text = footer;
  let options = 0;
  for (const [count, block] of blocks.entries()) {
    text = text ? `${block.text}\n${text}` : block.text;
    if (block.option) options++;
    if (options > (rules.maxOptions ?? Infinity) || !fits(text, rules.limit)) return count;
  }
  return blocks.length;
}

/** The best footer that leaves room for a few characters of any alphabet. */
function roomyFooter(footers: readonly string[], limit: number): string {
  return footers.find((footer) => footer.length + FEW_UNITS <= ucs2Room(limit)) ?? footers.at(-1) ?? '';
}

function join(blocks: readonly Block[], footer: string): string {
  const lines = blocks.map((block) => block.text);
  if (footer) lines.push(footer);
  return lines.join('\n');
}

const graphemes = new Intl.Segmenter();

/** Where to end the page: between words, or inside one only when the page would otherwise be empty. */
function cutPoint(text: string, pageIsEmpty: boolean, headFits: (head: string) => boolean): number {
  const furthest = (cuts: Iterable<number>): number => {
    let best = 0;
    for (const cut of cuts) {
      if (cut >= text.length || !headFits(text.slice(0, cut))) break;
      best = cut;
    }
    return best;
  };
  // No screen holds this many characters, so long texts cost no more than short ones.
  const start = text.slice(0, 200);
  const betweenWords = furthest(Array.from(start.matchAll(/\s+/g), (space) => space.index));
  if (betweenWords > 0 || !pageIsEmpty) return betweenWords;
  return (
    furthest(Array.from(graphemes.segment(start), (grapheme) => grapheme.index)) ||
    furthest(Array.from(start.matchAll(/./gsu), (point) => point.index)) ||
    text.length
  );
}
