import { setTimeout as sleep } from 'node:timers/promises';
import { keyBeforePin, SHOP_PIN, SHOPPERS } from './checker/shop.js';
import { GATEWAYS, UNMARKED } from './gateways.js';
import type { Network } from './network.js';
import { Random } from './random.js';

const MAX_TURNS = 14;
const TYPES_THE_KEY = 0.85;
// OLA carries no service code.
const MARKED = GATEWAYS.filter(({ name }) => name !== 'ola');

/** One dialogue at the shop, from a phone that dials only once. Most come through the gateway that marks no repeats. */
export async function goShopping(network: Network, seed: string, index: number): Promise<void> {
  const random = new Random(`${seed} shopper ${index}`);
  const line = { gateway: random.chance(0.7) ? UNMARKED : random.pick(MARKED), random };
  const dialogue = { phone: `${SHOPPERS}${String(index).padStart(7, '0')}`, session: `b${index}`, code: '*5678#' };
  // Those who never agree show whether a copy can agree for them.
  const agrees = random.chance(0.7);
  let entries: readonly string[] = [];
  let saw: string | undefined;
  while (entries.length < MAX_TURNS) {
    const reply = await network.deliver(line, { ...dialogue, entries, saw }, 2);
    const entry = reply && !reply.end ? answer(reply.text, agrees, random) : undefined;
    if (entry === undefined) return;
    [saw, entries] = [reply?.text, [...entries, entry]];
    await sleep(random.between(0, 100));
  }
}

/** Undefined to hang up. */
function answer(text: string, agrees: boolean, random: Random): string | undefined {
  const keyOf = (word: string): string | undefined => new RegExp(`^(\\d+)\\. ${word}$`, 'm').exec(text)?.[1];
  if (text.includes('Start over')) return '2';
  if (keyOf('No')) return keyOf(agrees ? 'Yes' : 'No');
  const pin = random.chance(TYPES_THE_KEY) ? keyBeforePin(text) + SHOP_PIN : SHOP_PIN;
  if (text.includes('PIN?')) return agrees ? pin : undefined;
  if (text.includes('PIN')) return pin;
  // Small sums are also keys, which is what makes their copies dangerous.
  if (text.includes('How much?')) return String(random.between(1, random.pick([3, 200])));
  return text.includes('Shop') ? random.pick(['1', '2', '3', '4', '5', '6']) : undefined;
}
