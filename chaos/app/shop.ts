import { sql } from 'kysely';
import { amount, database, flow, type Hop, pinCheck, type State, write } from 'starhash';

interface Basket {
  /** In the first release. */
  readonly sum: number;
  /** In the second, which keeps hundredths and charges a higher fee. */
  readonly minor: number;
}

const isSecond = process.env.CHAOS_RELEASE === '2';
const totalOf = ({ sum, minor }: Basket): number => (isSecond ? minor / 100 + 9 : sum + 1);
const quote =
  (name: string) =>
  (basket: Basket, { caller }: Hop): string =>
    `@${caller.phone.slice(1)} ${name} total=${totalOf(basket)}`;

const pin = pinCheck('pin', (typed) => typed === process.env.CHAOS_PIN);

const buy = write('buy', async (total: number, { use, caller }) => {
  await sql`insert into purchase (payer, total) values (${caller.phone.slice(1)}, ${total})`.execute(use(database));
});

const { machine, menu, ask, askPin, confirm, call, end } = flow<Basket>();

const sum = (next: string) =>
  ask('How much?', {
    parse: amount({ decimals: 0, max: 1_000_000 }),
    next: { next, set: (_, { value }) => (isSecond ? { minor: value * 100 } : { sum: value }) },
  });

const KINDS = ['', 'Fresh'] as const;

/** A Yes, a PIN, and a Yes that a PIN follows. The first asks for the PIN before the amount. */
function waysToConsent(kind: (typeof KINDS)[number]): Record<string, State<Basket>> {
  const freshKeys = kind === 'Fresh';
  const prompt = (basket: Basket, hop: Hop): string => `${quote('pin')(basket, hop)} PIN?`;
  return {
    [`gate${kind}`]: askPin(pin, { freshKeys, next: `sumForYes${kind}` }),
    [`sumForYes${kind}`]: sum(`yes${kind}`),
    [`yes${kind}`]: confirm(quote('sure'), { freshKeys, yes: 'pay', no: 'left' }),
    [`sumForPin${kind}`]: sum(`pin${kind}`),
    [`pin${kind}`]: askPin(pin, { freshKeys, always: true, prompt, next: 'pay' }),
    [`sumForBoth${kind}`]: sum(`both${kind}`),
    [`both${kind}`]: confirm(quote('sure'), { freshKeys, yes: `pinAfter${kind}`, no: 'left' }),
    [`pinAfter${kind}`]: askPin(pin, { freshKeys, next: 'pay' }),
  };
}

export const shop = machine({
  id: 'shop',
  ...(isSecond && {
    version: 2,
    migrate: (stored) => ({ ...stored, context: { minor: Number(stored.context.sum ?? 0) * 100 } }),
  }),
  initial: 'menu',
  states: {
    menu: menu(
      'Shop',
      KINDS.flatMap((kind) => ['gate', 'sumForPin', 'sumForBoth'].map((way) => ({ label: 'Buy', next: way + kind }))),
    ),
    ...waysToConsent(''),
    ...waysToConsent('Fresh'),
    pay: call(buy, { input: totalOf, done: 'bought', failed: 'left' }),
    bought: end('Bought.'),
    left: end('Left.'),
  },
});
