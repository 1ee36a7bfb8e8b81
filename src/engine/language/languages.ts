import { ENGLISH_WORDS, type Say, type Words } from '../words.js';
import type { Catalogue } from './catalogue.js';
import { type Message, messageCompiler } from './message.js';

/** The languages of one app, and the framework's words in each. */
export class Languages {
  readonly all: readonly string[];
  readonly default: string;
  readonly #words = new Map<string, Map<string, Message>>();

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
      this.#words.set(
        language,
        new Map(
          words.map(([word, text]) => [word, remembering(compile(text, `The words "${word}" in "${language}"`))]),
        ),
      );
    }
  }

  /** The first of these wishes that the app can meet, or else its default. `fr-BJ` is met by `fr`. */
  choose(...wishes: (string | undefined)[]): string {
    const base = (tag: string): string | undefined => tag.split('-')[0];
    const found = wishes.flatMap(
      (wish) =>
        (wish && (this.all.find((tag) => tag === wish) ?? this.all.find((tag) => base(tag) === base(wish)))) || [],
    );
    return found[0] ?? this.default;
  }

  say(language: string): Say {
    const words = this.#words.get(language) ?? this.#words.get(this.default);
    return (word, values) => words?.get(word)?.(values) ?? word;
  }

  /** The app's keys and the framework's words that this language lacks. */
  missing(language: string): string[] {
    const own = this.#own(language);
    const words = /^en\b/.test(language) ? [] : Object.keys(ENGLISH_WORDS).filter((word) => !(word in own));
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
