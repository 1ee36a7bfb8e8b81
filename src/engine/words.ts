import { IntlMessageFormat } from 'intl-messageformat';

/** Everything the framework itself says to a caller, in ICU message format. */
export const ENGLISH_WORDS = {
  back: 'Back',
  home: 'Home',
  exit: 'Exit',
  more: 'More',
  yes: 'Yes',
  no: 'No',
  continue: 'Continue',
  goodbye: 'Thank you. Goodbye.',
  emptyList: 'Nothing to show.',
  invalidChoice: 'Invalid choice.',
  invalidEntry: 'Invalid entry.',
  emptyEntry: 'Please type an answer.',
  tooManyAttempts: 'Too many wrong entries. Please dial again.',
  secretsDiffer: 'The two entries differ.',
  notAnAmount: 'Enter an amount, like 50.',
  notANumber: 'Enter a whole number.',
  tooSmall: 'The minimum is {min, number}.',
  tooLarge: 'The maximum is {max, number}.',
  notAPhone: 'Enter a valid phone number.',
  notADate: 'Enter a date, like {example}.',
  tooEarly: 'The earliest date is {min}.',
  tooLate: 'The latest date is {max}.',
  notAName: 'Enter a name, in letters.',
  tooLong: 'Use at most {max} characters.',
  pinLength: 'Enter {min} to {max} digits.',
  pinExactLength: 'Enter {length} digits.',
  pinTooEasy: 'That PIN is too easy to guess.',
  enterPin: 'Enter your PIN',
  wrongPin: 'Wrong PIN.',
  wrongPinTriesLeft: 'Wrong PIN. {tries, plural, one {# try} other {# tries}} left.',
  pinLocked: 'Too many wrong PINs. Try again in {minutes, plural, one {# minute} other {# minutes}}.',
  pinNotSet: 'No PIN is set for this number.',
  menuChanged: 'The menu has changed.',
  error: 'Sorry, something went wrong. Please try again later.',
  outcomeUnknown: 'We could not confirm your request. Please check before you try again.',
  invalidRequest: 'Invalid input. Please try again.',
  unavailable: 'Service temporarily unavailable. Please try again later.',
  expired: 'Your session has expired. Please dial again.',
  tooManyRequests: 'Too many requests. Please try again in a minute.',
  unknownCode: 'Sorry, this service code is not in use.',
};

export type Word = keyof typeof ENGLISH_WORDS;
export type Words = Readonly<Record<Word, string>>;
export type Say = (word: Word, values?: Readonly<Record<string, string | number>>) => string;

export function speaker(overrides: Partial<Words> = {}): Say {
  const formats = new Map<string, IntlMessageFormat>();
  for (const [word, message] of Object.entries({ ...ENGLISH_WORDS, ...overrides })) {
    if (!(word in ENGLISH_WORDS)) {
      throw new Error(`"${word}" is not one of the framework's words: ${Object.keys(ENGLISH_WORDS).join(', ')}.`);
    }
    formats.set(word, new IntlMessageFormat(message, 'en', undefined, { ignoreTag: true }));
  }
  return (word, values) => String(formats.get(word)?.format(values));
}
