import { sql } from 'kysely';
import { amount, database, flow, type Hop, pinCheck, write } from 'starhash';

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

/** Three ways to consent: a Yes, a PIN, and a Yes that a PIN follows. The first asks for the PIN before the amount. */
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
      ['gate', 'sumForPin', 'sumForBoth'].map((next) => ({ label: 'Buy', next })),
    ),
    gate: askPin(pin, { next: 'sumForYes' }),
    sumForYes: sum('yes'),
    yes: confirm(quote('sure'), { yes: 'pay', no: 'left' }),
    sumForPin: sum('pin'),
    pin: askPin(pin, { always: true, prompt: (basket, hop) => `${quote('pin')(basket, hop)} PIN?`, next: 'pay' }),
    sumForBoth: sum('both'),
    both: confirm(quote('sure'), { yes: 'pinAfter', no: 'left' }),
    pinAfter: askPin(pin, { next: 'pay' }),
    pay: call(buy, { input: totalOf, done: 'bought', failed: 'left' }),
    bought: end('Bought.'),
    left: end('Left.'),
  },
});
