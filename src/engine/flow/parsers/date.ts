import { toAsciiDigits } from '../../text/digits.js';
import { type Parser, refuse } from './parser.js';

export const DAY_MS = 86_400_000;

export type DayOrder = 'DMY' | 'MDY' | 'YMD';

export interface DateOptions {
  /** Required, because `1/2/2026` is February in Accra and January in New York. */
  readonly order: DayOrder;
  /** `YYYY-MM-DD`. */
  readonly min?: string;
  readonly max?: string;
}

/**
 * A parser for a date such as `1/2/2026`, `1-2-2026`, `1*2*2026` or `01022026`. The value is `YYYY-MM-DD`, which
 * survives JSON.
 *
 * @example
 * ask('Date of birth', { parse: date({ order: 'DMY' }), save: 'born', next: 'confirm' });
 */
export function date(options: DateOptions): Parser<string> {
  const { order, min, max }: DateOptions = options ?? {};
  if (!['DMY', 'MDY', 'YMD'].includes(order))
    throw new Error(`date(): order is "${order}". Use "DMY", "MDY" or "YMD".`);
  for (const bound of [min, max]) {
    if (bound !== undefined && toIso(String(bound), 'YMD') !== bound) {
      throw new Error(`date(): "${bound}" is not a date. Write min and max as YYYY-MM-DD.`);
    }
  }
  const typed = (iso: string): string => {
    const parts = iso.split('-');
    return Array.from(order, (letter) => parts['YMD'.indexOf(letter)]).join('/');
  };
  const example = typed(max ?? min ?? '2026-12-31');

  return {
    parse(entry) {
      const value = toIso(entry, order);
      if (!value) return refuse('notADate', { example });
      if (min && value < min) return refuse('tooEarly', { min: typed(min) });
      return max && value > max ? refuse('tooLate', { max: typed(max) }) : { value };
    },
    samples: [...new Set([example, typed(min ?? '1990-01-01')]), typed('2026-02-30')],
    range: {
      of: 'dates',
      min: Date.parse(min ?? '1900-01-01') / DAY_MS,
      max: Date.parse(max ?? '2100-12-31') / DAY_MS,
      step: 1,
      typed: (day) => typed(new Date(day * DAY_MS).toISOString().slice(0, 10)),
    },
  };
}

function toIso(entry: string, order: DayOrder): string | undefined {
  const text = toAsciiDigits(entry).normalize('NFKC').trim();
  const packed = (order === 'YMD' ? /^(\d{4})(\d\d)(\d\d)$/ : /^(\d\d)(\d\d)(\d{4})$/).exec(text);
  const parts = packed ? packed.slice(1) : text.split(/\s*[/.*\s-]\s*/);
  if (parts.length !== 3) return undefined;
  // A leading year cannot be misread, whatever the stated order.
  const layout = parts[0]?.length === 4 ? 'YMD' : order;
  const iso = Array.from('YMD', (letter) => parts[layout.indexOf(letter)]?.padStart(2, '0')).join('-');
  if (!/^[1-9]\d{3}-\d\d-\d\d$/.test(iso)) return undefined;
  return new Date(iso).toJSON()?.startsWith(iso) ? iso : undefined;
}
