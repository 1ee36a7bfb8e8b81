import { DAY_MS } from '../../../engine/flow/parsers/date.js';
import type { Range } from '../../../engine/flow/parsers/parser.js';
import { LEAKED_VALUE } from '../screen-problems.js';
import type { Offer } from '../trail.js';
import type { Mentions } from './mentions.js';
import { chance } from './random.js';

/** What to try at one entry screen. */
export interface Candidates {
  readonly range?: Range;
  /** The flow's own constants and their neighbours, the likeliest first. */
  readonly telling: readonly string[];
  /** Values from all over its range. */
  readonly spread: readonly string[];
  /** The number in `range` that each entry stands for. */
  readonly values: ReadonlyMap<string, number>;
}

export interface Effort {
  /** A range with no more values than this is tried whole. */
  readonly whole: number;
  readonly constants: number;
  readonly random: number;
}

const YEAR = 365.25;
const ISO_DATE = /^\d{4}-\d\d-\d\d/;
const PHONE = /^\+\d{10,}$/;
const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

export function onGrid({ step }: Range, value: number): number {
  return Number((Math.round(value / step) * step).toFixed(3));
}

/** Evenly over the range, or over its orders of magnitude, since most amounts are small. */
export function drawn(range: Range, ...seed: (string | number)[]): number {
  const { min, max, of } = range;
  const [share, style] = [chance(...seed), chance('style', ...seed)];
  const isEven = of === 'dates' || (style < 0.5 && max - min < 1e7);
  const value = isEven ? min + share * (max - min) : min + Math.min(max - min + 1, 1e7) ** share - 1;
  return Math.min(Math.max(onGrid(range, chance('whole', ...seed) < 0.5 ? Math.round(value) : value), min), max);
}

export function candidatesFor(offer: Offer, mentions: Mentions, now: number, effort: Effort): Candidates {
  const range = offer.screen.range ?? guessRange(offer);
  const words = offer.screen.range ? [] : wordsFor(offer, mentions).slice(0, effort.constants / 2);
  if (!range) return { telling: words, spread: phonesFor(offer), values: new Map() };

  const { min, max, step } = range;
  const values = new Map<string, number>();
  const typed = (numbers: readonly number[]): string[] =>
    numbers.flatMap((number) => {
      const value = onGrid(range, number);
      const entry = value >= min && value <= max ? range.typed(value) : undefined;
      if (entry === undefined || values.has(entry)) return [];
      values.set(entry, value);
      return [entry];
    });
  const today = Math.floor(now / DAY_MS);
  const named = range.of === 'dates' ? daysNamed(mentions, today) : [...mentions.numbers];
  const constants = named.filter((value) => value >= min - 1 && value <= max + 1).slice(0, effort.constants);
  const near = [0, step, -step, 1, -1].flatMap((by) => constants.map((value) => value + by));
  const telling = [...typed([...near, min, max]), ...words];

  const count = Math.round((max - min) / step) + 1;
  if (count <= effort.whole) return { range, telling, values, spread: typed(upTo(count).map((n) => min + n * step)) };
  const spread = typed([
    ...(range.of === 'dates' ? calendar(today) : roundNumbers(mentions, range, effort)),
    ...upTo(effort.random).map((index) => drawn(range, index)),
  ]);
  return { range, telling, spread, values };
}

/** For a schema or a function, which do not say what they take. */
function guessRange({ taken }: Offer): Range | undefined {
  if (!taken.some((entry) => /^\d{1,6}(\.\d+)?$/.test(entry))) return undefined;
  return { of: 'numbers', min: 1, max: 1e7, step: 0.01, typed: String };
}

function wordsFor({ taken }: Offer, { words, numbers }: Mentions): string[] {
  const long = taken.find((entry) => /^\+?\d{7,}$/.test(entry));
  const own = [...words, ...Array.from(numbers, String)].filter(
    (word) => /[\p{L}\p{N}]/u.test(word) && !LEAKED_VALUE.test(word) && word !== 'Infinity',
  );
  // A constant may be the start of a longer number.
  const padded = own
    .filter((word) => /^\+?0?[1-9]\d+$/.test(word))
    .map((start) => start + (long ?? '').slice(start.length));
  return [...new Set([...padded, ...own])];
}

/** One number for each two digits that can follow the country code of the screen's first sample. */
function phonesFor({ taken }: Offer): string[] {
  const phone = taken.find((entry) => PHONE.test(entry));
  return phone ? upTo(80).map((index) => `${phone.slice(0, 4)}${20 + index}${phone.slice(6)}`) : [];
}

function roundNumbers({ numbers }: Mentions, { min, max }: Range, { whole }: Effort): number[] {
  const ladder = upTo(9).flatMap((power) => [1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 9].map((lead) => lead * 10 ** power));
  // A threshold may be written in minor units.
  const scaled = [...numbers].filter((value) => value >= 1000).map((value) => value / 100);
  const wholeUnits = max - min < whole ? upTo(Math.ceil(max - min) + 1).map((n) => Math.ceil(min) + n) : [];
  // Or as a product, such as `40 * 200`.
  const factors = [...numbers].filter((value) => value > 2 && value <= max / 3).slice(0, 14);
  const products = factors.flatMap((a, at) => factors.slice(at + 1).map((b) => a * b));
  return [...ladder, ...scaled.slice(0, 20), ...products, ...wholeUnits];
}

/** A number may be a year, an age or a count of days. */
function daysNamed({ words, numbers }: Mentions, today: number): number[] {
  const dates = [...words].filter((word) => ISO_DATE.test(word)).map((word) => Date.parse(word.slice(0, 10)) / DAY_MS);
  const counts = [...numbers].filter((value) => Number.isInteger(value) && value > 1);
  return [
    today,
    ...dates,
    ...counts.filter((value) => value >= 1900 && value <= 2100).map((year) => Date.UTC(year) / DAY_MS),
    ...counts.filter((value) => value <= 120).map((years) => Math.round(today - years * YEAR)),
    ...counts.filter((value) => value <= 400).flatMap((days) => [today + days, today - days]),
  ];
}

/** Each day of a month, the ends and middle of each month of two years, leap days, and a day in each year of a life. */
function calendar(today: number): number[] {
  const year = new Date(today * DAY_MS).getUTCFullYear();
  const months = upTo(24).flatMap((month) => [1, 15, 0].map((day) => Date.UTC(year - 1, month, day) / DAY_MS));
  const leapDays = [2000, 2024, 2028].map((each) => Date.UTC(each, 1, 29) / DAY_MS);
  const years = upTo(110).map((age) => today - Math.round((age + (((age * 5) % 12) + 0.5) / 12) * YEAR));
  return [...upTo(32).map((days) => today + days), ...months, ...leapDays, ...years];
}
