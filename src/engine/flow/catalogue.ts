import type { Hop } from '../scope.js';
import { type Message, messageCompiler, type Values } from '../text/message.js';
import type { Words } from '../text/words.js';

/** One language's ICU messages. Under `starhash` go the framework's own words. */
export type Translation<Key extends string> = Readonly<Partial<Record<Key, string>>> & {
  readonly starhash?: Partial<Words>;
};

/** An app's texts in all its languages, as `catalogue` makes them. Call it with a key for a screen's text. */
export interface Catalogue<Key extends string = string> {
  /** A text for any screen or label. Its values are the flow's context, and whatever `values` adds. */
  <Context, From extends Hop>(
    key: Key,
    values?: (context: Context, hop: From) => Values,
  ): (context: Context, hop: From) => string;
  /** The text itself, as for an SMS. */
  format(language: string, key: Key, values?: Values): string;
  /** The first is the default. */
  readonly languages: readonly string[];
  words(language: string): Partial<Words>;
  /** The keys that this language lacks. They fall back to the default language. */
  missing(language: string): string[];
}

/** What a catalogue's text stands for, whatever the language. */
export function messageKeyOf(text: unknown): string | undefined {
  return (text as { messageKey?: string }).messageKey;
}

/**
 * An app's texts. The default language sets the keys, which the compiler then checks.
 *
 * @example
 * const t = catalogue('en', { en: { hello: 'Hello, {name}' }, sw: { hello: 'Habari, {name}' } });
 * show(t('hello'));
 */
export function catalogue<
  const Default extends string,
  Messages extends Record<Default, object> & Record<string, object>,
  Key extends string = Exclude<keyof Messages[Default] & string, 'starhash'>,
>(
  defaultLanguage: Default,
  translations: Messages & Record<string, Translation<NoInfer<Key>>>,
  options: { /** For dates and times. UTC unless set. */ timeZone?: string } = {},
): Catalogue<Key> {
  const languages = [...new Set([defaultLanguage, ...Object.keys(translations)])];
  const compiled = new Map<string, Map<string, Message>>();
  for (const language of languages) {
    if (!/^[a-z]{2,3}(-[A-Za-z\d]{2,8})*$/.test(language))
      throw new Error(`catalogue(): "${language}" is not a language tag like "sw" or "pt-MZ".`);
    const compile = messageCompiler(language, options.timeZone);
    const texts = Object.entries<unknown>(translations[language] ?? {}).filter(([key]) => key !== 'starhash');
    compiled.set(
      language,
      new Map(texts.map(([key, text]) => [key, compile(text as string, `The message "${key}" in "${language}"`)])),
    );
  }
  const keys = [...(compiled.get(defaultLanguage)?.keys() ?? [])];
  for (const [language, messages] of compiled) {
    const stray = [...messages.keys()].find((key) => !keys.includes(key));
    if (stray)
      throw new Error(`The message "${stray}" is in "${language}" but not in "${defaultLanguage}". Is it mistyped?`);
  }

  function find(language: string, key: string): Message {
    const message = compiled.get(language)?.get(key) ?? compiled.get(defaultLanguage)?.get(key);
    if (message) return message;
    throw new Error(`The catalogue has no message "${key}".`);
  }
  function text<Context, From extends Hop>(
    key: Key,
    values?: (context: Context, hop: From) => Values,
  ): (context: Context, hop: From) => string {
    find(defaultLanguage, key);
    const render = (context: Context, hop: From): string =>
      find(hop.language, key)({ ...context, ...values?.(context, hop) });
    return Object.assign(render, { messageKey: key });
  }
  return Object.assign(text, {
    languages,
    format: (language: string, key: Key, values?: Values) => find(language, key)(values),
    words: (language: string) => translations[language]?.starhash ?? {},
    missing: (language: string) => keys.filter((key) => !compiled.get(language)?.has(key)),
  });
}
