import { type Formatters, IntlMessageFormat } from 'intl-messageformat';

export type Values = Readonly<Record<string, unknown>>;
export type Message = (values?: Values) => string;

// The type of a part that is plain text.
const LITERAL = 0;

/** Compiles ICU messages for one language. `where` names a message in errors. */
export function messageCompiler(language: string, timeZone = 'UTC'): (text: string, where: string) => Message {
  const formatters = cachedFormatters(timeZone);
  return (text, where) => {
    if (typeof text !== 'string') throw new Error(`${where} must be text.`);
    let format: IntlMessageFormat;
    try {
      format = new IntlMessageFormat(text, language, undefined, { ignoreTag: true, formatters });
    } catch (error) {
      throw new Error(`${where} is not a valid ICU message (${(error as Error).message}): ${text}`);
    }
    const parts = format.getAst();
    if (parts.every((part) => part.type === LITERAL)) {
      const fixed = String(format.format());
      return () => fixed;
    }
    return (values = {}) => {
      // ICU would print a missing value as nothing, and nobody would notice.
      const given = Object.fromEntries(
        Object.entries(values).filter(([, value]) => value !== undefined && value !== null),
      );
      return [format.format(given)].flat().join('');
    };
  };
}

function cachedFormatters(timeZone: string): Formatters {
  const cache = new Map<string, unknown>();
  const cached =
    <Args extends unknown[], Result>(kind: string, make: (...args: Args) => Result) =>
    (...args: Args): Result => {
      const key = kind + JSON.stringify(args);
      if (!cache.has(key)) cache.set(key, make(...args));
      return cache.get(key) as Result;
    };
  return {
    getNumberFormat: cached(
      'number',
      (locales, options) => new Intl.NumberFormat(locales, options as Intl.NumberFormatOptions),
    ),
    getPluralRules: cached('plural', (locales, options) => new Intl.PluralRules(locales, options)),
    getDateTimeFormat: cached('date', (locales, options) => {
      const [local, utc] = [timeZone, 'UTC'].map(
        (zone) => new Intl.DateTimeFormat(locales, { ...options, timeZone: zone }),
      );
      // Context is JSON, so a date comes as text. A day with no time is the same day in every zone.
      const format = (value: string | number): string | undefined =>
        (/^\d{4}-\d\d-\d\d$/.test(String(value)) ? utc : local)?.format(new Date(value));
      return { format } as Intl.DateTimeFormat;
    }),
  };
}
