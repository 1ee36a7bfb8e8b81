import type { Incoming } from '../gateway/exchange.js';
import type { Answer } from '../hop/hop-result.js';
import { type Log, maskPhone } from '../log.js';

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
