import { type Message, messageCompiler } from '../text/message.js';
import { ENGLISH_WORDS, REQUIRED_WORDS, type Say, type Word, type Words } from '../text/words.js';
import type { Catalogue } from './catalogue.js';

const base = (tag: string): string | undefined => tag.split('-')[0];

/** The languages of one app, and the framework's words in each. */
export class Languages {
  readonly all: readonly string[];
  readonly default: string;
  readonly #says = new Map<string, Say>();

  constructor(
    private readonly catalogue: Catalogue<never> | undefined,
    private readonly overrides: Partial<Words> = {},
  ) {
    this.all = catalogue?.languages ?? ['en'];
    this.default = this.all[0] ?? 'en';
    for (const language of this.all) {
      const compile = messageCompiler(language);
      const words = Object.entries({ ...ENGLISH_WORDS, ...this.#own(this.default), ...this.#own(language) });
      const unknown = words.find(([word]) => !(word in ENGLISH_WORDS));
      if (unknown)
        throw new Error(
          `"${unknown[0]}" is not one of the framework's words: ${Object.keys(ENGLISH_WORDS).join(', ')}.`,
        );
      const messages = new Map(
        words.map(([word, text]) => [word, remembering(compile(text, `The words "${word}" in "${language}"`))]),
      );
      this.#says.set(language, (word, values) => messages.get(word)?.(values) ?? word);
    }
  }

  /** The first of these wishes that the app can meet, or else its default. `fr-BJ` is met by `fr`. */
  choose(...wishes: (string | undefined)[]): string {
    if (this.all.length === 1) return this.default;
    for (const wish of wishes) {
      const found = wish && (this.all.includes(wish) ? wish : this.all.find((tag) => base(tag) === base(wish)));
      if (found) return found;
    }
    return this.default;
  }

  say(language: string): Say {
    return this.#says.get(language) ?? this.say(this.default);
  }

  /** The app's keys and the framework's words that this language lacks. `inUse` are the optional words that count. */
  missing(language: string, inUse: Iterable<Word> = []): string[] {
    const own = this.#own(language);
    const words = /^en\b/.test(language)
      ? []
      : [...Object.keys(REQUIRED_WORDS), ...new Set(inUse)].filter((word) => !(word in own));
    return [...(this.catalogue?.missing(language) ?? []), ...words.map((word) => `starhash.${word}`)];
  }

  #own(language: string): Partial<Words> {
    const english = /^en\b/.test(language) ? ENGLISH_WORDS : {};
    return { ...english, ...(language === this.default && this.overrides), ...this.catalogue?.words(language) };
  }
}

/** Most words take no values, and every screen has some. */
function remembering(message: Message): Message {
  let plain: string | undefined;
  return (values) => {
    if (values) return message(values);
    plain ??= message();
    return plain;
  };
}
