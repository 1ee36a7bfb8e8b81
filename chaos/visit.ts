import { setTimeout as sleep } from 'node:timers/promises';
import { OPENING_BALANCE, phoneOf } from './bank.js';
import { RESULTS, readScreen, type Screen } from './checker/screen.js';
import { GATEWAYS } from './gateways.js';
import type { Cut, Line, Network } from './network.js';
import { Random } from './random.js';

const MAX_DIALS = 3;
const MAX_TURNS = 24;
const BACK = '0';
const TRANSFERS = ['1', '2', '3', '4'];
const CHAINS = ['5', '6', '7', '8'];
const BALANCE = '9';
const RESUMABLE = ['3', '4', '6', '7'];
const CUTS: readonly Cut[] = ['request', 'delay', 'reply'];
const LEAVES = 0.1;
const PAYS_DURABLY = 0.3;
const WAITS_FOR_THE_SMS = 0.7;
const TYPES_IT_AGAIN = 0.8;
// Often at a confirm screen, so that a replica may be left with an amount that the caller has since changed.
const GOES_BACK: Readonly<Record<string, number>> = { confirm: 0.2, sent: 0.3 };
const SECOND_TRY = '-2';

/** The reference is that of a caller who says yes and is never heard from again. */
export function isLeavers(ref: string): boolean {
  return ref.startsWith('g');
}

/** One caller's errand: a payment or a look at the balance, with a redial or two if the dialogue is cut. */
export class Visit {
  readonly #random: Random;
  readonly #line: Line;
  readonly #caller: number;
  readonly #errand: string;
  readonly #leaves: boolean;
  readonly #paysDurably: boolean;
  #refs = 0;
  /** The order that they said yes to and have seen no result of. */
  #inDoubt: Screen['fields'] | undefined;

  constructor(
    private readonly network: Network,
    seed: string,
    private readonly index: number,
    private readonly callers: number,
  ) {
    this.#random = new Random(`${seed} visit ${index}`);
    this.#leaves = this.#random.chance(LEAVES);
    this.#errand = this.#random.pick(this.#leaves ? CHAINS : [...TRANSFERS, ...CHAINS, BALANCE]);
    this.#paysDurably = this.#errand !== BALANCE && this.#random.chance(PAYS_DURABLY);
    // A leaver has a phone that no other visit uses, since any later dial could finish the work for the framework.
    // So has whoever pays durably, since an SMS in the framework's words does not name its order.
    this.#caller = this.#leaves || this.#paysDurably ? callers + index : index % callers;
    // A phone keeps to one gateway, or it would never be offered its last dialogue.
    const gateway = new Random(`${seed} caller ${this.#caller}`).pick(GATEWAYS);
    this.#line = { gateway, random: new Random(`${seed} line ${index}`) };
  }

  async run(): Promise<void> {
    for (let dial = 0; dial < MAX_DIALS; dial++) {
      if (await this.#dialogue(dial)) return;
      await sleep(this.#random.between(20, 600));
    }
  }

  /** False if it was cut short. */
  async #dialogue(dial: number): Promise<boolean> {
    const random = this.#random;
    const dialogue = { phone: phoneOf(this.#caller), session: `s${this.index}-${dial}` };
    let entries: readonly string[] = [];
    let saw: string | undefined;
    let screen: Screen | undefined;
    while (entries.length < MAX_TURNS) {
      const turn = { ...dialogue, entries, saw };
      const isYes = screen?.name === 'confirm' && entries.at(-1) === screen.keys.yes;
      if (isYes && this.#leaves) {
        await this.network.sendOnce(this.#line, turn);
        return true;
      }
      if (isYes) this.#inDoubt = screen?.fields;
      if (screen && random.chance(this.#chanceOfCut(isYes))) {
        this.network.cut(this.#line, turn, random.pick(CUTS));
        return false;
      }
      // Trouble gathers where the money moves.
      const boost = screen?.name === 'confirm' || screen?.name === 'again' ? 3 : 1;
      const reply = await this.network.deliver(this.#line, turn, this.#leaves ? 0 : boost);
      const shown = reply && readScreen(reply.text);
      if (screen?.name === 'again' && shown?.name === 'goodbye') return true;
      if (shown?.name === 'promised') return random.chance(WAITS_FOR_THE_SMS);
      if (!reply || !shown?.isStored) return false;
      if (reply.end || (screen?.name === 'sent' && shown.name === 'menu')) return true;
      if (RESULTS.includes(shown.name)) this.#inDoubt = undefined;
      [screen, saw] = [shown, reply.text];
      entries = [...entries, this.#answer(shown, dial)];
      await sleep(random.between(0, 100));
    }
    return true;
  }

  #chanceOfCut(isYes: boolean): number {
    if (this.#leaves) return 0;
    if (isYes) return 0.18;
    return RESUMABLE.includes(this.#errand) ? 0.06 : 0.01;
  }

  #answer({ name, fields, keys: { yes = '1', no = '2' } }: Screen, dial: number): string {
    const random = this.#random;
    if (name === 'offer') return random.chance(dial > 0 ? 0.85 : 0.3) ? '1' : '2';
    if (name === 'menu') return this.#errand;
    if (name === 'again') return random.chance(0.6) ? yes : no;
    if (name === 'ref') return this.#reference();
    const sameAsBefore = fields.ref === `${this.#inDoubt?.ref}${SECOND_TRY}` && this.#inDoubt?.[name];
    if (sameAsBefore) return sameAsBefore;
    if (random.chance(GOES_BACK[name] ?? 0.06)) return BACK;
    if (name === 'to') return phoneOf((this.#caller + random.between(1, this.callers - 1)) % this.callers);
    if (name === 'amount' && random.chance(0.08)) return 'lots';
    if (name === 'amount') return String(random.chance(0.04) ? OPENING_BALANCE * 100 : random.between(1, 200));
    return name === 'confirm' && random.chance(0.05) ? no : yes;
  }

  /** A new one, unless they give an order in doubt its second try. */
  #reference(): string {
    const doubted = this.#inDoubt?.ref;
    if (doubted && !doubted.endsWith(SECOND_TRY) && this.#random.chance(TYPES_IT_AGAIN)) return doubted + SECOND_TRY;
    return `${this.#leaves ? 'g' : 'r'}${this.index}${this.#paysDurably ? 'd' : 'x'}${this.#refs++}`;
  }
}
