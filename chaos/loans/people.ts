// The borrowers, clerks and members of a loan, and the operator who cancels it.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Terms } from '../app/savings-group.js';
import type { Deployment } from '../deployment.js';
import { GATEWAYS, type Gateway, UNMARKED } from '../gateways.js';
import type { Instance } from '../instance.js';
import { post } from '../post.js';
import { Random } from '../random.js';
import type { Dialogue, Loan } from './check-loans.js';
import type { GroupBooks } from './group-books.js';

export const ALL_GATEWAYS: readonly Gateway[] = [...GATEWAYS, UNMARKED];

const RETRY_FOR_MS = 10_000;
const MOST_SCREENS = 8;
const DIALS = 3;
const [BORROWERS, MEMBERS, CLERKS] = [254_700_000_000, 254_710_000_000, 254_720_000_000];
const CLERKS_PER_LOAN = 10;

/** One dialogue. Its gateway repeats a request until it gets a screen for it. */
class Call {
  /** What each copy of the last request got. */
  read: string[] = [];
  readonly gateway: Gateway;
  readonly #session = randomUUID();
  readonly #entries: string[] = [];

  constructor(
    private readonly phone: string,
    private readonly instances: readonly Instance[],
    private readonly random: Random,
    private readonly copies = 1,
  ) {
    this.gateway = random.pick(ALL_GATEWAYS);
  }

  keyFor(label: string): string | undefined {
    const lines = this.read[0]?.split('\n') ?? [];
    return lines.map((line) => line.split('. ')).find(([, text]) => text === label)?.[0];
  }

  shows(text: string): boolean {
    return this.read[0]?.includes(text) ?? false;
  }

  /** With no entry it dials. */
  async send(entry?: string): Promise<this> {
    if (entry !== undefined) this.#entries.push(entry);
    const screens = await Promise.all(Array.from({ length: this.copies }, () => this.#deliver()));
    this.read = screens.filter(Boolean);
    return this;
  }

  /** Takes the first of these options that a screen has, on each screen until one has the `goal`. */
  async goTo(goal: string, labels: readonly string[]): Promise<boolean> {
    for (let screens = 0; screens < MOST_SCREENS && !this.shows(goal); screens++) {
      const key = [...labels, 'More', 'Continue'].map((label) => this.keyFor(label)).find(Boolean);
      if (!key) return false;
      await this.send(key);
    }
    return this.shows(goal);
  }

  async #deliver(): Promise<string> {
    const turn = { phone: this.phone.slice(1), session: this.#session, entries: [...this.#entries] };
    for (const end = Date.now() + RETRY_FOR_MS; Date.now() < end; await sleep(200)) {
      const instance = this.random.pick(this.instances);
      const { reply } = await post(instance, this.gateway, turn, { secret: '', timeoutMs: 15_000 });
      if (reply?.status === 200 && !/temporarily unavailable|is busy/.test(reply.text)) return reply.text;
    }
    return '';
  }
}

type Habit = 'answers' | 'is silent' | 'drops' | 'drops, then answers' | 'sends copies' | 'answers twice' | 'races';

const HABITS: readonly Habit[] = [
  ...(['answers', 'answers', 'answers', 'races', 'races', 'sends copies', 'answers twice'] as const),
  ...(['is silent', 'drops', 'drops, then answers'] as const),
];

export interface Scene {
  readonly seed: string;
  readonly app: Deployment;
  readonly books: GroupBooks;
}

/** The number of the loan that a borrower or a clerk dials about. */
export function loanOf(phone: string): number {
  const number = Number(phone);
  return number >= CLERKS ? Math.floor((number - CLERKS) / CLERKS_PER_LOAN) : number - BORROWERS;
}

/** Everybody who has a part in one loan, with what they did and read. */
export class People {
  readonly terms: Terms;
  readonly origin: Loan['origin'];
  readonly dialogues: Dialogue[] = [];
  isAcknowledged = false;
  isCancelled: boolean | undefined;
  readonly #random: Random;
  readonly #asked = new Set<string>();
  #cancelsAtAnswer: boolean;

  constructor(
    private readonly number: number,
    private readonly scene: Scene,
  ) {
    const random = new Random(`${scene.seed} loan ${number}`);
    // Each member is in two loans, so that an offer may list both.
    const members = Array.from(
      { length: random.between(1, 3) },
      (_, place) => `+${MEMBERS + Math.floor(number / 2) * 3 + place}`,
    );
    const [borrower, need] = [`+${BORROWERS + number}`, random.between(1, members.length)];
    this.terms = { ref: `L${number}`, borrower, members, need, isPledged: random.chance(0.4) };
    this.origin = number % 16 === 5 ? 'rolled back' : random.chance(0.4) ? 'dialled' : 'started';
    this.#cancelsAtAnswer = this.origin === 'started' && random.chance(0.3);
    this.#random = random;
  }

  /** Has the borrower dial, or several clerks file the same loan at about the same time. */
  async apply(): Promise<void> {
    const random = this.#random;
    if (this.origin === 'dialled') return await this.#borrow();
    const others = Array.from({ length: random.between(0, 2) }, () => random.pick(['write', 'job', 'rollback']));
    const ways = this.origin === 'started' ? [random.pick(['write', 'job']), ...others] : ['rollback'];
    await Promise.all(ways.map((way, clerk) => this.#file(way, clerk)));
    if (this.origin !== 'started' || this.#cancelsAtAnswer || !random.chance(0.1)) return;
    await this.#cancel(random.between(0, 1000));
  }

  /** A member has the SMS. One who is asked again, after a pledge that failed, does not answer again. */
  async hear(phone: string): Promise<void> {
    if (this.#asked.has(phone)) return;
    this.#asked.add(phone);
    const random = new Random(`${this.scene.seed} ${this.terms.ref} ${phone}`);
    const [habit, agrees] = [random.pick(HABITS), random.chance(0.8)];
    if (habit === 'is silent') return;
    await sleep(random.between(0, 1000));
    const copies = habit === 'sends copies' || habit === 'drops' ? 3 : 1;
    const call = await this.#reachQuestion(phone, random, copies);
    if (!call) return;
    if (habit === 'races') return await this.#race(call, phone, agrees, random);
    if (habit === 'answers' || habit === 'sends copies') return await this.#answer(call, phone, agrees);
    const second = habit === 'drops' ? undefined : await this.#reachQuestion(phone, random);
    if (habit !== 'answers twice') this.dialogues.push({ phone, gateway: call.gateway.name, read: call.read });
    await Promise.all([
      habit === 'answers twice' && this.#answer(call, phone, random.chance(0.5)),
      second && this.#answer(second, phone, agrees),
    ]);
  }

  async #borrow(): Promise<void> {
    const call = await this.#dialFor(this.terms.borrower, 'Borrow?', ['Borrow'], this.#random);
    this.isAcknowledged = (await call?.goTo('We have your request', ['Yes'])) ?? false;
  }

  async #file(way: string, clerk: number): Promise<void> {
    const phone = `+${CLERKS + this.number * CLERKS_PER_LOAN + clerk}`;
    const call = await this.#dialFor(phone, 'How?', ['File'], new Random(`${this.scene.seed} ${phone}`));
    if (await call?.goTo('Filed.', [way, 'Yes'])) this.isAcknowledged = true;
  }

  #reachQuestion(phone: string, random: Random, copies?: number): Promise<Call | undefined> {
    const { ref } = this.terms;
    return this.#dialFor(phone, `Lend ${ref}?`, [`Loan ${ref}?`], random, copies);
  }

  async #dialFor(
    phone: string,
    goal: string,
    labels: string[],
    random: Random,
    copies?: number,
  ): Promise<Call | undefined> {
    for (let dials = 0; dials < DIALS; dials++, await sleep(1000)) {
      const call = await new Call(phone, this.scene.app.instances, random, copies).send();
      if (await call.goTo(goal, labels)) return call;
    }
    return undefined;
  }

  async #race(call: Call, phone: string, agrees: boolean, random: Random): Promise<void> {
    const deadline = await this.scene.books.deadlineOf(this.terms.borrower);
    if (deadline) await sleep(Math.max(deadline + random.between(-60, 5) - Date.now(), 0));
    await this.#answer(call, phone, agrees, deadline && Date.now() - deadline);
  }

  async #answer(call: Call, phone: string, agrees: boolean, lateMs?: number): Promise<void> {
    const cancelling = this.#cancelsAtAnswer && this.#cancel(this.#random.between(0, 400));
    this.#cancelsAtAnswer = false;
    const label = agrees ? 'Yes' : 'No';
    // A gateway that marks no repeats has them confirm again. A pledge that failed asks again.
    let screens = 0;
    do await call.send(call.keyFor(label));
    while (call.shows(`Lend ${this.terms.ref}?`) && ++screens < MOST_SCREENS);
    this.dialogues.push({ phone, gateway: call.gateway.name, agrees, read: call.read, lateMs });
    await cancelling;
  }

  async #cancel(afterMs: number): Promise<void> {
    await sleep(afterMs);
    const path = `/api/flows/${this.terms.ref}/cancel`;
    const { state } = await this.scene.app.api.ask<{ state?: string }>(path, { before: 'payOut' }, [404, 409]);
    this.isCancelled = state === 'cancelled';
  }
}
