import type { Exchange, ShopBooks, Terms, Violation } from './evidence.js';
import { groupBy } from './hops.js';
import { readScreen } from './screen.js';

/** How the phone numbers of the shop's callers begin. */
export const SHOPPERS = '23354';
export const SHOP_PIN = '739154';

export const isShopper = ({ phone }: Exchange): boolean => phone.startsWith(SHOPPERS);

/** The total on the screen that this entry agreed to, with Yes or with the PIN. */
function totalAgreed({ saw = '', entry }: Exchange): number | undefined {
  const { keys, tags } = readScreen(saw);
  const last = tags.at(-1);
  const agrees = keys.no ? entry === keys.yes : last?.name === 'pin' && entry === SHOP_PIN;
  return agrees && last ? Number(last.fields.total) : undefined;
}

/** Copies may move these dialogues, and a release may restart them, so only money and secrets are judged. */
export function* checkShop({ purchases, pinFoundIn }: ShopBooks, exchanges: readonly Exchange[]): Iterable<Violation> {
  const byPhone = groupBy(exchanges, ({ phone }) => phone);
  for (const [payer, rows] of groupBy(purchases, (row) => row.payer)) {
    const agreed = (byPhone.get(payer) ?? []).flatMap((exchange) => totalAgreed(exchange) ?? []);
    const detail = `${payer} paid ${rows.map(({ total }) => total)} at the shop, and agreed to ${[...new Set(agreed)].join(', ') || 'nothing'}`;
    if (rows.length > 1) yield { rule: 'written twice', detail };
    else if (rows.some(({ total }) => !agreed.includes(total))) yield { rule: 'never confirmed', detail };
  }
  // A PIN that was taken for a sum shows with a fee added.
  const pinAsSum = new RegExp(`(?<!\\d)(${[0, 1, 9].map((fee) => Number(SHOP_PIN) + fee).join('|')})(?!\\d)`);
  for (const { session, turn, reply } of exchanges)
    if (reply && pinAsSum.test(reply.text))
      yield { rule: 'secret leaked', detail: `${session} turn ${turn} got ${JSON.stringify(reply.text)}` };
  for (const place of pinFoundIn) yield { rule: 'secret leaked', detail: `the PIN is in ${place}` };
}

export function countShop({ purchases }: ShopBooks, exchanges: readonly Exchange[]) {
  const dialogues = (test: (exchange: Exchange) => unknown): number =>
    new Set(exchanges.filter(test).map(({ session }) => session)).size;
  const releases = groupBy(exchanges, ({ session }) => session);
  const metBoth = (all: readonly Exchange[]): boolean => new Set(all.map(({ instance }) => instance === 0)).size === 2;
  return {
    'shop hops': new Set(exchanges.map(({ session, turn }) => `${session} ${turn}`)).size,
    'shop purchases': purchases.length,
    'shop dialogues with no repeat mark': dialogues(({ gateway }) => gateway === 'mtn'),
    'shop dialogues with a PIN': dialogues(({ entry }) => entry === SHOP_PIN),
    'shop dialogues that met both releases': [...releases.values()].filter(metBoth).length,
    'shop dialogues asked to confirm again': dialogues(({ saw }) => saw?.includes('confirm again')),
  };
}

export function* checkShopSubstance({ hops }: Terms, counts: ReturnType<typeof countShop>): Iterable<Violation> {
  const needed = Math.ceil(hops / 500);
  for (const [name, count] of Object.entries(counts))
    if (count < needed) yield { rule: 'vacuous run', detail: `${name}: ${count}, and at least ${needed} are needed` };
}
