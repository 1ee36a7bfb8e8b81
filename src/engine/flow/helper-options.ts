// What the options of each flow helper may be. A helper itself checks how its options fit together.
import {
  aFlag,
  aFunction,
  aLimit,
  aList,
  aListOrFunction,
  checkOptions,
  harmless,
  optional,
  orNull,
  type Rule,
  type Rules,
  required,
  wholeNumber,
} from '../options.js';

const aParser: Rule = orNull({
  write: 'a parser, such as number({ max: 10 }), a function of the entry, or a Standard Schema',
  takes: (value) =>
    typeof value === 'function' || '~standard' in Object(value) || typeof Object(value).parse === 'function',
});

const ofContext = (gives: string): Rule => optional(aFunction(`(context) => ${gives}`));

const STATE: Rules = { needsPin: aFlag, private: aFlag };

export const SCREEN: Rules = {
  ...STATE,
  onePage: aFlag,
  afterWrite: aFlag,
  'navigation.footer': {
    ...aList("['back', 'exit'], or [] for none"),
    bears: (value) => Symbol.iterator in Object(value),
  },
};

/** Only the explorer reads `samples`. */
export const TYPED: Rules = { parse: aParser, samples: harmless(optional(aListOrFunction("['1', '250']"))) };

const MENU: Rules = { ...SCREEN, pageSize: aLimit(1) };

const ENTRY: Rules = {
  ...SCREEN,
  ...TYPED,
  validate: orNull(aFunction("(context, { value }) => value > context.balance ? 'Too much' : undefined")),
  attempts: aLimit(1),
};

const ITEMS: Rules = {
  ...MENU,
  label: required(aFunction('(item) => item.name')),
  items: optional(aListOrFunction("['Maize', 'Rice']")),
  input: ofContext('context.district'),
  pick: aFunction('(output) => output.items'),
  options: aList("[{ key: '9', label: 'Help', next: 'help' }]"),
  perRequest: wholeNumber(1, 99),
};

/** For each helper, which of its arguments holds the options, and their rules. */
const HELPERS: Readonly<Record<string, readonly [argument: number, rules: Rules]>> = {
  menu: [2, MENU],
  list: [1, ITEMS],
  checklist: [1, { ...ITEMS, min: aLimit(0), max: aLimit(1), ticked: orNull(aFunction('(context) => context.crops')) }],
  search: [1, { ...ITEMS, ...TYPED }],
  ask: [1, ENTRY],
  secret: [1, ENTRY],
  askPin: [1, { ...SCREEN, parse: aParser, always: aFlag, freshKeys: aFlag }],
  smsCode: [
    0,
    {
      ...SCREEN,
      to: ofContext('context.phone'),
      message: orNull(aFunction("(context, { value }) => 'Your code is ' + value")),
      digits: wholeNumber(4, 10),
      minutes: wholeNumber(1, 60),
      tries: wholeNumber(1, 10),
      resends: wholeNumber(0, 9),
    },
  ],
  confirm: [1, { ...SCREEN, freshKeys: aFlag }],
  review: [2, { ...SCREEN, freshKeys: aFlag }],
  show: [1, SCREEN],
  end: [1, SCREEN],
  wait: [0, STATE],
  askPhones: [1, STATE],
  call: [1, { ...STATE, input: ofContext('context.amount') }],
};

export function checkHelperOptions(helper: string, written: readonly unknown[]): void {
  const [argument, rules] = HELPERS[helper] ?? [0, {}];
  checkOptions(`${helper}()`, written[argument], rules);
}
