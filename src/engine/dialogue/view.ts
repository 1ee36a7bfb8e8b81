import type { Option, Screen } from '../flow/screen.js';
import type { Say } from '../language/words.js';
import type { ScreenSize } from '../text/gsm.js';
import { type Block, fillPage, type Page, type PageRules } from '../text/paginate.js';
import { toScreenText } from '../text/transliterate.js';
import { ACTIONS, isNavigationKey, type Navigation, type NavigationAction } from './navigation.js';

export type KeyedOption = Option & { readonly key: string };

export interface Notice {
  readonly text: string;
  /** The page that it heads. */
  readonly page: number;
}

export interface ViewParts {
  readonly screen: Pick<Screen, 'kind' | 'pageSize' | 'ownKeys'>;
  readonly text: string;
  readonly options: readonly Option[];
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
}

/** One screen with its values filled in: what its keys mean, and what is on each of its pages. */
export class View {
  readonly options: readonly KeyedOption[];

  constructor(readonly parts: ViewParts) {
    const { navigation, options } = parts;
    const owned = options.some(({ key }) => key !== undefined) ? new Set(options.map(({ key }) => key)) : undefined;
    let number = 0;
    const nextNumber = (): string => {
      const key = String(++number);
      return owned?.has(key) || isNavigationKey(navigation, key) ? nextNumber() : key;
    };
    this.options = parts.options.map(({ key = nextNumber(), label, meaning, event }) => ({
      key,
      label,
      meaning,
      event,
    }));
  }

  option(entry: string): KeyedOption | undefined {
    const key = entry.toLowerCase();
    return this.options.find((option) => option.key.toLowerCase() === key);
  }

  /** The key of a navigation action, unless it is off or the screen has a use of its own for it. */
  keyOf(action: NavigationAction): string | undefined {
    const key = this.parts.navigation[action];
    if (key === false) return undefined;
    if (!this.option(key) && !this.parts.screen.ownKeys?.includes(key)) return key;
    // Later pages must stay within reach.
    return action === 'more' ? this.#spareKey() : undefined;
  }

  action(entry: string): NavigationAction | undefined {
    const { navigation } = this.parts;
    return ACTIONS.find(
      (action) => (action === 'more' || navigation[action] === entry) && this.keyOf(action) === entry,
    );
  }

  /** The text and each option, as they go on the screen. */
  blocks(): Block[] {
    const blocks = this.#paragraph(this.parts.text);
    for (const { key, label } of this.options) blocks.push({ text: this.#line(key, label), option: true });
    return blocks;
  }

  /** The pages up to the one with the index `last`. */
  pages(notice: Notice | undefined, last = Infinity): ShownPage[] {
    const rules: PageRules = {
      limit: this.parts.size.limit,
      maxOptions: this.parts.screen.pageSize,
      footers: (index, more) => this.#footers(index, more),
    };
    const pages: ShownPage[] = [];
    let rest: readonly Block[] = this.blocks();
    do {
      const index = pages.length;
      const page: Page = fillPage(
        notice?.page === index ? [...this.#paragraph(notice.text), ...rest] : rest,
        index,
        rules,
      );
      rest = page.rest;
      pages.push({ text: page.text, index, more: rest.length > 0 });
    } while (rest.length > 0 && pages.length <= last);
    return pages;
  }

  /** The page with this index, or the last one if there are fewer. */
  page(wanted: number, notice: Notice | undefined): ShownPage {
    return this.pages(notice, wanted).at(-1) as ShownPage;
  }

  #paragraph(text: string): Block[] {
    const shown = toScreenText(text, this.parts.size).trim();
    return shown ? [{ text: shown }] : [];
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
