// Options are checked where they are declared, so that a slip shows at the start and not in a caller's dialogue.
import { inspect } from 'node:util';

/** Node runs a timer for any longer time at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What one option may be. */
export interface Rule {
  /** Completes "Write …". */
  readonly write: string;
  takes(value: unknown): boolean;
  /** A wrong value with which callers are served all the same. An app may be running on it, so it is only warned of. */
  bears?(value: unknown): boolean;
  readonly isRequired?: boolean;
}

/** By the option's name. One like `cache.ttlMs` applies only if `cache` is set. */
export type Rules = Readonly<Record<string, Rule>>;

/** Throws for the first option that cannot work. `owner` is what was given them, such as `write("pay")`. */
export function checkOptions(owner: string, options: unknown, rules: Rules): void {
  for (const [name, rule] of Object.entries(rules)) {
    const [outer = name, inner] = name.split('.');
    const given: unknown = Object(options)[outer];
    if (inner && !given) continue;
    const value: unknown = inner ? Object(given)[inner] : given;
    if (value === undefined ? !rule.isRequired : rule.takes(value)) continue;
    const quoted = inspect(value, { depth: 0, breakLength: Infinity, maxArrayLength: 5, maxStringLength: 60 });
    const message = `${owner}: ${name} is ${quoted}. Write ${rule.write}.`;
    if (!rule.bears?.(value)) throw new Error(message);
    process.emitWarning(message, 'StarhashWarning');
  }
}

export const required = (rule: Rule): Rule => ({ ...rule, isRequired: true });

/** For an option of which no wrong value keeps a caller from being served. */
export const harmless = (rule: Rule): Rule => ({ ...rule, bears: () => true });

export const orNull = (rule: Rule): Rule => ({ ...rule, takes: (value) => value === null || rule.takes(value) });

/** For an option that is left out by a condition, as in `lookUp: canAsk && ask`. */
export const optional = (rule: Rule): Rule => ({ ...rule, takes: (value) => !value || rule.takes(value) });

export function aNumber(write: string, fits: (value: number) => boolean): Rule {
  return { write, takes: (value) => typeof value === 'number' && fits(value) };
}

/** For a number that is only compared or multiplied, where digits from the environment do as well. */
export function orDigits(rule: Rule): Rule {
  return { ...rule, bears: (value) => typeof value === 'string' && rule.takes(Number(value)) };
}

export function wholeNumber(least: number, most = Infinity): Rule {
  return aNumber(
    `a whole number from ${least}${most === Infinity ? '' : ` to ${most}`}`,
    (value) => Number.isInteger(value) && value >= least && value <= most,
  );
}

/** A limit that a count is compared with. A fraction or digits limit it too, and `Infinity` lifts it. */
export function aLimit(least: number): Rule {
  const whole = wholeNumber(least);
  return {
    ...whole,
    takes: (value) => value === Infinity || whole.takes(value),
    bears: (value) => Number(value) >= least,
  };
}

/** A time that is cut to the hop's own, and so may be of any length. */
export const aTime: Rule = aNumber('milliseconds above 0, such as 5000', (ms) => ms > 0);

/** A time that a timer is set to. */
export const aTimer: Rule = aNumber(
  `milliseconds above 0 and up to ${LONGEST_TIMER_MS} (24 days), such as 5000`,
  (ms) => ms > 0 && ms <= LONGEST_TIMER_MS,
);

export const aTimeZone: Rule = {
  write: "a time zone, such as 'Africa/Accra' or 'UTC'",
  takes(timeZone) {
    try {
      return typeof timeZone === 'string' && Boolean(new Intl.DateTimeFormat('en', { timeZone }));
    } catch {
      return false;
    }
  },
};

/** Text such as "false" would turn it on, and so would a function, whatever that answers. */
export const aFlag: Rule = {
  write: 'true or false',
  takes: (value) => typeof value === 'boolean' || value === null,
  bears: (value) => typeof value !== 'function' && !(typeof value === 'string' && /^(false|no|off|0)$/i.test(value)),
};

/** `like` shows its parameters. */
export function aFunction(like: string): Rule {
  return { write: `a function, such as ${like}`, takes: (value) => typeof value === 'function' };
}

export function aList(like: string): Rule {
  return { write: `a list, such as ${like}`, takes: Array.isArray };
}

export function aListOrFunction(like: string): Rule {
  return {
    write: `a list, such as ${like}, or a function that gives one`,
    takes: (value) => Array.isArray(value) || typeof value === 'function',
  };
}
