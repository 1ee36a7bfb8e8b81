import type { Incoming, Reply } from '../gateway/exchange.js';
import { type Log, maskPhone } from '../log.js';
import type { OutcomeKind } from '../services/outcome.js';

/** The closing screens that need no session. */
export const FIXED_WORDS = [
  'invalidRequest',
  'unavailable',
  'outcomeUnknown',
  'expired',
  'unknownCode',
  'tooManyRequests',
  'busy',
  'maintenance',
  'goodbye',
] as const;

export type FixedWord = (typeof FIXED_WORDS)[number];

export interface Answer {
  readonly reply: Reply;
  readonly result: 'moved' | 'repeat' | 'stray' | 'dropped' | FixedWord;
}

export interface ServiceTrace {
  readonly service: string;
  readonly kind: 'read' | 'write';
  readonly outcome: OutcomeKind;
  readonly ms: number;
}

/** How a hop moved its dialogue, by the ids of states. */
export interface Movement {
  /** Undefined for a dial. */
  readonly from: string | undefined;
  /** Undefined if the dialogue closed with no screen of the flow's, as on Exit or an error. */
  readonly to: string | undefined;
  /** `to` is a closing screen. */
  readonly closing: boolean;
  /** The entry was refused. */
  readonly invalid: boolean;
  /** `to` is where a redial took up an earlier dialogue. */
  readonly resumed: boolean;
}

/** What one hop did. It holds no phone number and no entry. */
export class Trace {
  result: Answer['result'] = 'unavailable';
  totalMs = 0;
  loadMs = 0;
  storeMs = 0;
  readonly services: ServiceTrace[] = [];
  /** Set once the move is stored, so a repeat has none. */
  movement: Movement | undefined;

  constructor(readonly gateway: string) {}
}

type Fields = Record<string, unknown>;

/** A log whose lines say which dialogue they are about. */
export class HopLog implements Log {
  readonly #about: { readonly gateway: string; readonly sessionId: string | undefined; readonly phone: string };

  constructor(
    private readonly log: Log,
    gateway: string,
    { sessionId, phone }: Pick<Incoming, 'sessionId' | 'phone'>,
  ) {
    // Some gateways build the id from the number.
    this.#about = { gateway, sessionId: sessionId?.replace(phone.slice(-9), maskPhone), phone: maskPhone(phone) };
  }

  debug(fields: Fields, message: string): void {
    this.log.debug({ ...this.#about, ...fields }, message);
  }

  info(fields: Fields, message: string): void {
    this.log.info({ ...this.#about, ...fields }, message);
  }

  warn(fields: Fields, message: string): void {
    this.log.warn({ ...this.#about, ...fields }, message);
  }

  error(fields: Fields, message: string): void {
    this.log.error({ ...this.#about, ...fields }, message);
  }

  /** The one line that every hop logs. */
  answered({ result, reply: { screen, end } }: Answer, ms: number): void {
    const { gateway, sessionId, phone } = this.#about;
    this.log.info({ gateway, sessionId, phone, result, screen, end, ms: Math.round(ms) }, 'hop');
  }
}

/** One screen of a dialogue, as an operator may read it later. */
export interface PastScreen {
  readonly phone: string;
  /** The same for all screens of one dialogue. */
  readonly dialogue: string;
  readonly number: number;
  readonly at: number;
  readonly shown: {
    readonly gateway: string;
    readonly serviceCode: string;
    /** What the caller sent for it. Null for a dial, and for an entry that is not kept. */
    readonly entry: string | null;
    readonly state: string | null;
    /** Null if it is private. */
    readonly text: string | null;
    readonly end: boolean;
  };
}
