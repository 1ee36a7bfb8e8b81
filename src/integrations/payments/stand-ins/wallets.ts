import type { JsonReply } from '../../http/json-call.js';
import type { PaymentProvider } from '../provider.js';

export const PROMPT_ANSWERS = ['approve', 'decline', 'ignore', 'noFunds', 'fail'] as const;

/** `ignore` lets the prompt run out. `fail` ends it with a code that no document lists. */
export type PromptAnswer = (typeof PROMPT_ANSWERS)[number];

/**
 * What can befall one request. `busy` and `refused` take nothing, for now or because of our settings. `badGateway` takes
 * it, and a page comes in place of the reply. `lagging` is a status service that does not show a payment yet.
 */
export type Upset = 'busy' | 'refused' | 'badGateway' | 'lagging';

export const BAD_GATEWAY: JsonReply = { status: 502, body: undefined };

/** Money that a stand-in has been asked to move. */
export interface Transfer {
  /** What its provider finds it by. */
  readonly key: string;
  readonly kind: 'collect' | 'payOut';
  readonly phone: string;
  /** In major units. */
  readonly amount: string;
  readonly currency: string;
  readonly reference: string;
}

export interface Booked extends Transfer {
  readonly number: number;
  readonly at: number;
  answer?: PromptAnswer;
  tell(booked: Booked): Promise<void>;
}

export type CallBack = (callback: { method: string; url: string; body: unknown }) => Promise<void>;

/** A provider's side of its API. */
export interface StandIn {
  /** The account that it takes, as settings. */
  readonly settings: Readonly<Record<string, string>>;
  answer(request: { method: string; url: URL; headers: Headers; body: unknown }): Promise<JsonReply>;
  /** For a provider that hears of a payment by another way than its API. */
  watch?(provider: PaymentProvider): PaymentProvider;
}

export const STAND_IN_URL = 'http://stand-in.invalid';

const PROMPT_MS = 120_000;
const MOST_KEPT = 100_000;

/** The phones behind a stand-in. A prompt waits for its answer, and a pay-out arrives at once. */
export class Wallets {
  readonly #booked = new Map<string, Booked>();
  #count = 0;
  /** Each befalls one of the next requests that is no login. */
  readonly upsets: Upset[] = [];

  constructor(private readonly now: () => number) {}

  get all(): Booked[] {
    return [...this.#booked.keys()].flatMap((key) => this.find(key) ?? []);
  }

  /** `tell` sends the provider's callback. That of a pay-out comes before the reply, as a real one may. */
  async book(transfer: Transfer, tell: Booked['tell']): Promise<void> {
    const booked = { ...transfer, tell, number: ++this.#count, at: this.now() };
    this.#booked.set(transfer.key, booked);
    if (this.#booked.size > MOST_KEPT) this.#booked.delete(this.#booked.keys().next().value ?? '');
    if (transfer.kind === 'payOut') await this.answer(booked, 'approve');
  }

  find(key: string | undefined): Booked | undefined {
    const booked = this.#booked.get(key ?? '');
    if (booked && this.now() > booked.at + PROMPT_MS) booked.answer ??= 'ignore';
    return booked;
  }

  /** The oldest that is on this phone's screen. */
  promptOn(phone: string): Booked | undefined {
    return this.all.find((booked) => booked.phone === phone && !booked.answer);
  }

  async answer(booked: Booked, answer: PromptAnswer): Promise<void> {
    booked.answer = answer;
    await booked.tell(booked);
  }
}
