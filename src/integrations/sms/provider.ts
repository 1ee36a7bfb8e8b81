import { type Dependency, dependency } from '../../engine/services/dependency.js';

/** What a provider did with a message. */
export type SmsResult =
  /** The provider took it. That is not yet delivery. */
  | { readonly status: 'accepted'; readonly id?: string }
  /** Nothing was sent. With `retry`, the same message may go through later. */
  | { readonly status: 'rejected'; readonly reason: string; readonly retry: boolean }
  /** It was kept for a developer to read, and sent nowhere. */
  | { readonly status: 'outbox' };

/**
 * A service that sends SMS. Throw if it cannot be told whether the message went: it is then not sent again unless an
 * operator says so.
 */
export interface SmsProvider {
  send(message: OutgoingSms): Promise<SmsResult>;
}

export interface OutgoingSms {
  readonly to: string;
  readonly text: string;
  /** Set on a broadcast and on whatever else STOP stops, which may need a sender id of its own. */
  readonly optional?: true;
}

/**
 * What sends the app's SMS. The settings choose it, unless you provide your own.
 *
 * @example
 * defineApp({ machine, providers: [provide(smsProvider, { send: ({ to, text }) => acme.send(to, text) })] });
 */
export const smsProvider: Dependency<SmsProvider> = dependency('smsProvider');

export const outbox: SmsProvider = { send: async () => ({ status: 'outbox' }) };

export const noProvider: SmsProvider = {
  send: async () => ({ status: 'rejected', reason: 'SMS_PROVIDER is not set.', retry: false }),
};
