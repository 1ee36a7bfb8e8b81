import { ACTIONS, isNavigationKey, type Navigation, type NavigationAction } from '../flow/navigation.js';
import type { Batch, Can, Option, Options, Screen } from '../flow/screen.js';
import { toAsciiDigits } from '../text/digits.js';
import { fits, type ScreenSize, ucs2Room } from '../text/gsm.js';
import { type Block, fillPage, type Page, type PageRules } from '../text/paginate.js';
import { toScreenText } from '../text/transliterate.js';
import type { Say } from '../text/words.js';

export type KeyedOption = Option & { readonly key: string; readonly index: number };

export interface Notice {
  readonly text: string;
  /** The page that it heads. */
  readonly page: number;
}

export interface ViewParts {
  readonly screen: Pick<Screen, 'kind' | 'pageSize' | 'ownKeys'>;
  readonly text: string;
  readonly tail?: string;
  readonly options: Options;
  readonly fixed?: readonly Option[];
  readonly batch?: Batch;
  readonly can?: Can;
  /** Those of Yes and No, or the one that goes before a secret. */
  readonly freshKeys?: readonly string[];
  readonly navigation: Navigation;
  readonly canGoBack: boolean;
  readonly canGoHome: boolean;
  readonly size: ScreenSize;
  readonly say: Say;
}

export interface ShownPage {
  readonly text: string;
  readonly index: number;
  readonly more: boolean;
  /** How many options and paragraphs are still to come, wholly or in part. */
  readonly left: number;
}

const NUMBER = /^[1-9]\d*$/;
// An option takes a key, a dot and a line break at least.
const SHORTEST_OPTION = 3;
const NONE: readonly KeyedOption[] = [];

/** One screen with its values filled in: what its keys mean, and what is on each of its pages. */
export class View {
  /** The options that stand on every page. */
  readonly fixed: readonly KeyedOption[];
  readonly #keyed: KeyedOption[];
  /** Of a long list: the numbers that navigation keys and fixed options take, in order. */
  readonly #skipped: readonly number[] | undefined;

  constructor(readonly parts: ViewParts) {
    const { navigation, options, fixed, batch } = parts;
    this.fixed = fixed?.map((option) => ({ ...option, key: option.key ?? '', index: -1 })) ?? NONE;
    if (Array.isArray(options)) {
      const unused = [...(parts.freshKeys ?? [])];
      const listed = parts.freshKeys
        ? options.map((each) => (each.isSummary ? each : { ...each, key: unused.shift() }))
        : options;
      this.#keyed = withKeys(listed, this.fixed, navigation, batch?.before ?? 0);
      return;
    }
    this.#keyed = [];
    const keys = [...ACTIONS.map((action) => String(navigation[action])), ...this.fixed.map(({ key }) => key)];
    this.#skipped = [...new Set(keys.filter((key) => NUMBER.test(key)))].map(Number).sort((a, b) => a - b);
  }

  /** What a Yes on this screen agrees to. */
  get words(): string {
    const { text, screen } = this.parts;
    if (screen.kind !== 'confirm') return text;
    return [text, ...this.#keyed.filter(({ isSummary }) => isSummary).map(({ label }) => label)].join('\n');
  }

  /** Yes and No, of a screen that has them. */
  get answers(): readonly KeyedOption[] {
    return this.parts.screen.kind === 'confirm' ? this.#keyed.filter(({ isSummary }) => !isSummary) : NONE;
  }

  get isLong(): boolean {
    return this.#skipped !== undefined;
  }

  /** All of them, however many. */
  get options(): readonly KeyedOption[] {
    return this.firstOptions(this.parts.options.length);
  }

  firstOptions(count: number): readonly KeyedOption[] {
    return this.#skipped ? Array.from({ length: count }, (_, index) => this.#at(index)) : this.#keyed;
  }

  option(entry: string): KeyedOption | undefined {
    const key = plainKey(entry);
    const fixed = findByKey(this.fixed, key);
    if (fixed || !this.#skipped) return fixed ?? findByKey(this.#keyed, key);
    const number = Number(key);
    const index = number - 1 - this.#skipped.filter((skipped) => skipped < number).length;
    const isListed = NUMBER.test(key) && !this.#skipped.includes(number) && index < this.parts.options.length;
    return isListed ? this.#at(index) : undefined;
  }

  #at(index: number): KeyedOption {
    let keyed = this.#keyed[index];
    if (keyed) return keyed;
    const number = (this.#skipped ?? []).reduce((next, skipped) => (skipped <= next ? next + 1 : next), index + 1);
    keyed = { ...(this.parts.options.at(index) as Option), key: String(number), index };
    this.#keyed[index] = keyed;
    return keyed;
  }

  /** The key of a navigation action, unless it is off or the screen has a use of its own for it. */
  keyOf(action: NavigationAction): string | undefined {
    const key = this.parts.navigation[action];
    if (key === false) return undefined;
    if (!this.option(key) && !this.parts.screen.ownKeys?.includes(key)) return key;
    // Later pages must stay within reach.
    return action === 'more' ? this.#spareKey() : undefined;
  }

  action(typed: string): NavigationAction | undefined {
    const entry = toAsciiDigits(typed);
    const { navigation } = this.parts;
    return ACTIONS.find(
      (action) => (action === 'more' || navigation[action] === entry) && this.keyOf(action) === entry,
    );
  }

  /** The text and each option, as they go on the screen. */
  blocks(): Block[] {
    const options = [...this.options, ...this.fixed];
    return [...this.#paragraph(this.#text), ...options.map((option) => this.#block(option))];
  }

  /** The pages up to the one with the index `last`. */
  pages(notice: Notice | undefined, last = Infinity): ShownPage[] {
    const { size, screen, batch } = this.parts;
    const fixed = this.fixed.map((option) => this.#block(option));
    const lines = fixed.map(({ text }) => text).join('\n');
    // Fixed options that would crowd every page follow the others instead.
    const trailing = lines.length > ucs2Room(size.limit) / 2 ? fixed : [];
    const rules: PageRules = {
      limit: size.limit,
      maxOptions: screen.pageSize,
      footers: (index, more) => {
        const footers = this.#footers(index, more || Boolean(batch?.hasMore));
        if (!lines || trailing.length > 0) return footers;
        return footers.map((footer) => (footer ? `${lines}\n${footer}` : lines));
      },
    };
    const pages: ShownPage[] = [];
    const count = this.parts.options.length;
    const moreThanFit = rules.limit / SHORTEST_OPTION + 2;
    const joined = this.#withTailOnOptions();
    let rest = joined ?? this.#paragraph(this.#text);
    let taken = joined ? count : 0;
    do {
      const index = pages.length;
      for (; rest.length < moreThanFit && taken < count + trailing.length; taken++)
        rest.push(trailing[taken - count] ?? this.#block(this.#at(taken)));
      const page: Page = fillPage(
        notice?.page === index ? [...this.#paragraph(notice.text), ...rest] : rest,
        index,
        rules,
      );
      rest = [...page.rest];
      const untaken = joined && rest.length > 0 ? count : count - taken;
      pages.push({ text: page.text, index, more: rest.length > 0, left: Math.max(rest.length + untaken, 0) });
    } while (rest.length > 0 && pages.length <= last);
    return pages;
  }

  /** The page with this index, or the last one if there are fewer. */
  page(wanted: number, notice: Notice | undefined): ShownPage {
    return this.pages(notice, wanted).at(-1) as ShownPage;
  }

  /** The text, and then its tail and the options as one block. Undefined if there is no tail, or no page could hold that. */
  #withTailOnOptions(): Block[] | undefined {
    const { text, tail, size } = this.parts;
    if (!tail || !text.endsWith(tail)) return undefined;
    const last = [...this.#paragraph(tail), ...this.options.map((option) => this.#block(option))]
      .map((each) => each.text)
      .join('\n');
    const [footer] = this.#footers(1, true);
    if (!fits(`${last}\n${footer}`, size.limit)) return undefined;
    return [...this.#paragraph(text.slice(0, -tail.length)), { text: last, option: true }];
  }

  get #text(): string {
    const { text, screen, freshKeys: [key] = [], say } = this.parts;
    return key && screen.kind === 'secret' ? `${text}\n${say('keyBeforePin', { key })}` : text;
  }

  #paragraph(text: string): Block[] {
    const shown = toScreenText(text, this.parts.size).trim();
    return shown ? [{ text: shown }] : [];
  }

  #block({ key, label }: KeyedOption): Block {
    return { text: this.#line(key, label), option: true };
  }

  // A line break in a label from data would pass for another option.
  #line(key: string, label: string): string {
    const line = toScreenText(`${key}. ${label}`, this.parts.size);
    return (line.includes('\n') ? line.replaceAll('\n', ' ') : line).trimEnd();
  }

  #footers(index: number, more: boolean): string[] {
    const { navigation, canGoBack, canGoHome, screen, say } = this.parts;
    const listed: NavigationAction[] = [];
    const lines: string[] = [];
    for (const action of screen.kind === 'end' ? [] : navigation.footer) {
      // Where a write blocks Back, Home is the way out.
      const shown = action === 'back' && index === 0 && !canGoBack ? 'home' : action;
      const key = (shown === 'home' && !canGoHome) || listed.includes(shown) ? undefined : this.keyOf(shown);
      if (key === undefined) continue;
      listed.push(shown);
      lines.push(this.#line(key, say(shown)));
    }
    if (!more) return [lines.join('\n'), lines[0] ?? '', ''];
    const key = this.keyOf('more') ?? '';
    const line = this.#line(key, say('more'));
    return [[line, ...lines].join('\n'), line, key];
  }

  #spareKey(): string {
    let number = 99;
    while (this.option(String(number)) || isNavigationKey(this.parts.navigation, String(number))) number++;
    return String(number);
  }
}

/** The form in which keys are compared. */
export const plainKey = (typed: string): string => toAsciiDigits(typed).toLowerCase();

function findByKey(options: readonly KeyedOption[], key: string): KeyedOption | undefined {
  return options.find((option) => plainKey(option.key) === key);
}

/** `before` options have had their numbers already. */
function withKeys(
  options: readonly Option[],
  fixed: readonly Option[],
  navigation: Navigation,
  before: number,
): KeyedOption[] {
  const hasOwn = fixed.length > 0 || options.some(({ key }) => key !== undefined);
  const owned = hasOwn ? new Set([...options, ...fixed].map(({ key }) => key)) : undefined;
  let number = 0;
  const nextNumber = (): string => {
    const key = String(++number);
    return owned?.has(key) || isNavigationKey(navigation, key) ? nextNumber() : key;
  };
  for (let count = 0; count < before; count++) nextNumber();
  return options.map(({ key = nextNumber(), label, meaning, event, refusal, stays, isSummary }, index) => ({
    key,
    label,
    meaning,
    event,
    refusal,
    stays,
    isSummary,
    index,
  }));
}
