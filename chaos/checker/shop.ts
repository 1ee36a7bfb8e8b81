import type { Exchange, ShopBooks, Terms, Violation } from './evidence.js';
import { groupBy } from './hops.js';
import { readScreen } from './screen.js';

/** How the phone numbers of the shop's callers begin. */
export const SHOPPERS = '23354';
export const SHOP_PIN = '739154';

export const isShopper = ({ phone }: Exchange): boolean => phone.startsWith(SHOPPERS);

/** Empty unless the prompt has a fresh key. */
export function keyBeforePin(prompt: string): string {
  return /Type (\d+) before your PIN/.exec(prompt)?.[1] ?? '';
}

/** A pattern for a fresh key or none, which loses its zero if it is read as part of a number. */
export const MAYBE_KEY = '(?:0?[7-9]\\d)?';

/** The total on the screen that this entry agreed to, with Yes or with the PIN. */
function totalAgreed({ saw = '', entry }: Exchange): number | undefined {
  const { keys, tags } = readScreen(saw);
  const last = tags.at(-1);
  const agrees = keys.no
    ? entry === keys.yes
    : last?.name === 'pin' && [SHOP_PIN, keyBeforePin(saw) + SHOP_PIN].includes(entry);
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
  const pinAsSum = new RegExp(
    `(?<!\\d)${MAYBE_KEY}(${[0, 1, 9].map((fee) => Number(SHOP_PIN) + fee).join('|')})(?!\\d)`,
  );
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
    'shop dialogues with a PIN': dialogues(({ entry }) => entry.endsWith(SHOP_PIN)),
    'shop dialogues that met both releases': [...releases.values()].filter(metBoth).length,
    'shop dialogues asked to confirm again': dialogues(({ saw }) => saw?.includes('confirm again')),
  };
}

/** The purchases that a fresh key was enough for, with no question after it. */
export function countFreshKeys({ purchases }: ShopBooks, exchanges: readonly Exchange[]) {
  const asked = new Set(exchanges.filter(({ saw = '' }) => readScreen(saw).asksAgain).map(({ phone }) => phone));
  const payers = new Set(purchases.map(({ payer }) => payer).filter((payer) => !asked.has(payer)));
  const keyed = exchanges.filter((each) => payers.has(each.phone) && each.entry.startsWith('0') && totalAgreed(each));
  const by = (isPin: boolean): number =>
    new Set(keyed.filter(({ entry }) => entry.endsWith(SHOP_PIN) === isPin).map(({ phone }) => phone)).size;
  return { 'shop purchases by a fresh Yes': by(false), 'shop purchases by a fresh key and PIN': by(true) };
}

export function* checkShopSubstance({ hops }: Terms, counts: Readonly<Record<string, number>>): Iterable<Violation> {
  for (const [name, count] of Object.entries(counts)) {
    const needed = Math.ceil(hops / (name.includes('fresh') ? 2000 : 500));
    if (count < needed) yield { rule: 'vacuous run', detail: `${name}: ${count}, and at least ${needed} are needed` };
  }
}
