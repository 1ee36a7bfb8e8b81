import { setTimeout as sleep } from 'node:timers/promises';
import { OPENING_BALANCE, phoneOf } from './bank.js';
import { readScreen } from './checker/screen.js';
import { GATEWAYS } from './gateways.js';
import type { Cut, Line, Network } from './network.js';
import { Random } from './random.js';

const MAX_DIALS = 3;
const MAX_TURNS = 24;
const BACK = '0';
const BALANCE = '5';
const RESUMABLE = ['3', '4'];
const CUTS: readonly Cut[] = ['request', 'delay', 'reply'];

/** One caller's errand: a transfer or a look at the balance, with a redial or two if the dialogue is cut. */
export class Visit {
  readonly #random: Random;
  readonly #line: Line;
  readonly #caller: number;
  readonly #errand: string;
  #refs = 0;

  constructor(
    private readonly network: Network,
    seed: string,
    private readonly index: number,
    private readonly callers: number,
  ) {
    this.#caller = index % callers;
    this.#random = new Random(`${seed} visit ${index}`);
    // A phone keeps to one gateway, or it would never be offered its last dialogue.
    const gateway = new Random(`${seed} caller ${this.#caller}`).pick(GATEWAYS);
    this.#line = { gateway, random: new Random(`${seed} line ${index}`) };
    this.#errand = this.#random.pick(['1', '1', '2', '2', '3', '3', '4', '4', BALANCE]);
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
    let screen = '';
    while (entries.length < MAX_TURNS) {
      const turn = { ...dialogue, entries };
      // Trouble gathers where the money moves.
      const boost = screen === 'confirm' ? 3 : 1;
      if (screen && random.chance((RESUMABLE.includes(this.#errand) ? 0.06 : 0.01) * boost)) {
        this.network.cut(this.#line, turn, random.pick(CUTS));
        return false;
      }
      const reply = await this.network.deliver(this.#line, turn, boost);
      const shown = reply && readScreen(reply.text);
      if (!reply || !shown?.isStored) return false;
      if (reply.end || (screen === 'sent' && shown.name === 'menu')) return true;
      screen = shown.name;
      entries = [...entries, this.#answer(screen, dial)];
      await sleep(random.between(0, 100));
    }
    return true;
  }

  #answer(screen: string, dial: number): string {
    const random = this.#random;
    if (screen === 'offer') return random.chance(dial > 0 ? 0.85 : 0.3) ? '1' : '2';
    if (screen === 'menu') return this.#errand;
    // Never typed twice, so that two rows with one reference can only be the framework's doing.
    if (screen === 'ref') return `r${this.index}x${this.#refs++}`;
    if (random.chance(screen === 'sent' ? 0.3 : 0.06)) return BACK;
    if (screen === 'to') return phoneOf((this.#caller + random.between(1, this.callers - 1)) % this.callers);
    if (screen === 'amount' && random.chance(0.08)) return 'lots';
    if (screen === 'amount') return String(random.chance(0.04) ? OPENING_BALANCE * 100 : random.between(1, 200));
    return screen === 'confirm' && random.chance(0.05) ? '2' : '1';
  }
}
