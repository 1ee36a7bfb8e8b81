/** The words that a catalogue must have in each of its languages. */
export const REQUIRED_WORDS = {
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
  resumeOffer: 'Your last session was cut short.',
  resumeResult: 'Your last request has a result.',
  startOver: 'Start over',
  cannotResume: 'That session cannot be continued.',
  lastResult: 'Last time: {result}',
  stillRunning: 'We have your request. Its result comes by SMS.',
  workFailed: 'Sorry, your request did not go through.',
  maintenance: 'This service is closed for maintenance. Please try again later.',
  restarted: 'The service was updated. Please start again.',
  menuChanged: 'The menu has changed.',
  error: 'Sorry, something went wrong. Please try again later.',
  outcomeUnknown: 'We could not confirm your request. Please check before you try again.',
  invalidRequest: 'Invalid input. Please try again.',
  unavailable: 'Service temporarily unavailable. Please try again later.',
  expired: 'Your session has expired. Please dial again.',
  tooManyRequests: 'Too many requests. Please try again in a minute.',
  busy: 'The service is busy. Please dial again shortly.',
  resetCode: 'Your PIN reset code is {code}. It is valid for {minutes} minutes. Tell it to nobody.',
  resultUnseen: 'Your last request may have gone through. Check before you repeat it.',
  workDone: 'Your request has been processed.',
  unknownCode: 'Sorry, this service code is not in use.',
};

/**
 * A catalogue needs one of these only if the app has a screen that lists it in `words`. Where a language lacks one, the
 * default language's is used.
 */
const OPTIONAL_WORDS = {
  alreadyDone: 'This request already went through.',
  askAgain: 'Do it again?',
  confirmAgain: 'Please confirm again.',
  keyBeforePin: 'Type {key} before your PIN.',
  keepEntry: 'Use what you typed?',
  partlyDone: 'Part of your request went through.',
  answersOffer: 'You have unfinished answers.',
  answerNotKept: 'Not saved. Please answer again.',
  answersChanged: 'Your answers have changed meanwhile. Please dial again.',
  leastAmount: 'The minimum is {min}.',
  mostAmount: 'The maximum is {max}.',
  done: 'Done',
  tooFewChosen: 'Choose at least {min}.',
  tooManyChosen: 'Choose at most {max}.',
  nothingFound: 'Nothing found.',
  searchResults: 'Choose one, or search again',
  confirm: 'Confirm',
  cancel: 'Cancel',
  enterCode: 'Enter the code that comes by SMS to {phone}',
  codeSms:
    'Your code is {code}. It is valid for {minutes, plural, one {# minute} other {# minutes}}. Tell it to nobody.',
  sendAgain: 'Send again',
  codeComing: 'The code comes again.',
  codeTooSoon: 'Wait {seconds, plural, one {# second} other {# seconds}} for the SMS.',
  wrongCode: 'Wrong code. {tries, plural, one {# try} other {# tries}} left.',
  codeExpired: 'That code has expired.',
  tooManyCodes: 'No more codes for {minutes, plural, one {# minute} other {# minutes}}.',
  approvePrompt: 'Approve the payment when your phone asks. The result comes by SMS.',
  notPaid: 'The payment was not made.',
  noFunds: 'The payment was not made: your balance is too low.',
  smsStopped: 'You will get no more news from us. Results and codes still come. Send START to undo this.',
  smsStarted: 'You will get news from us again. Send STOP to end it.',
  smsUnknown: 'Sorry, we did not understand your SMS. Dial {code} for the menu.',
  smsLimited: 'We can take no more SMS from you today. Dial {code} for the menu.',
};

/** Everything the framework itself says to a caller, in ICU message format. */
export const ENGLISH_WORDS = { ...REQUIRED_WORDS, ...OPTIONAL_WORDS };

export type Word = keyof typeof ENGLISH_WORDS;
/** The framework's own words, such as Back and Invalid choice, for an app to replace or translate. */
export type Words = Readonly<
  Record<keyof typeof REQUIRED_WORDS, string> & Partial<Record<keyof typeof OPTIONAL_WORDS, string>>
>;
export type Say = (word: Word, values?: Readonly<Record<string, string | number>>) => string;
