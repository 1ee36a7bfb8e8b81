import type { Reply } from '../gateway/exchange.js';

/** The closing screens that need no session. */
export const FIXED_WORDS = [
  'invalidRequest',
  'unavailable',
  'outcomeUnknown',
  'expired',
  'unknownCode',
  'tooManyRequests',
  'busy',
  'maintenance',
  'goodbye',
] as const;

export type FixedWord = (typeof FIXED_WORDS)[number];

export interface Answer {
  readonly reply: Reply;
  readonly result: 'moved' | 'repeat' | 'stray' | 'dropped' | FixedWord;
}
