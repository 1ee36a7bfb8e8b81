import type { Cart } from '../../engine/gateway/exchange.js';

export const DECLINE_REASONS = [
  'refused',
  'noAnswer',
  'noFunds',
  'overLimit',
  'noAccount',
  'simSwapped',
  'unavailable',
] as const;

/** Why no money moved. `refused` covers a wrong PIN, and `unavailable` whatever is not the caller's doing. */
export type DeclineReason = (typeof DECLINE_REASONS)[number];

/** A payment as its provider is given it. */
export interface PaymentRequest {
  /** A version 4 UUID, the same on every try. */
  readonly id: string;
  readonly kind: 'collect' | 'payOut';
  /** E.164, with its `+`. */
  readonly phone: string;
  /** In minor units. */
  readonly amount: number;
  readonly currency: string;
  /** The digits of that minor unit when the payment was made. Missing only if an earlier release stored it. */
  readonly decimals?: number;
  readonly reference: string;
  readonly description: string;
  /** It holds a token of this payment's own. Add `/<step>` to tell one callback from another. */
  readonly callbackUrl: string;
  /** Since it was made. */
  readonly ageMs: number;
  /** The provider's own id for it, once that is known. */
  readonly providerId?: string;
  /** What `readCallback` last returned. */
  readonly heard?: unknown;
  /** Its time is up, or an operator has it in hand. It is not sent again, so `ask` should only ask. */
  readonly isStopped?: boolean;
}

/**
 * Where a payment stands, as its provider says. `detail` is for the operator. No two payments can have one
 * `providerId`.
 */
export type PaymentStatus = { readonly providerId?: string; readonly detail?: string } & (
  | { readonly status: 'paid'; readonly amount: number; readonly currency: string; readonly receipt?: string }
  | { readonly status: 'declined'; readonly reason: DeclineReason }
  | { readonly status: 'pending' }
  /** From `send`: this request was certainly not taken. From `ask`: to send it again is safe. */
  | { readonly status: 'missing' }
);

/** A mobile-money service. Where `send` or `ask` throws, the outcome is not known, and `ask` is called later. */
export interface PaymentProvider {
  /** It is stored with each payment. */
  readonly name: string;
  readonly currency: string;
  /** The digits of the minor unit of new payments, 0 to 3. Unless set, those that `money(currency)` has. */
  readonly decimals?: number;
  /** Its `ask` never sends the payment while `isStopped` is set. It is then asked after an operator has settled one, too. */
  readonly canStop?: boolean;
  /** During the hop. It throws if it cannot take this payment. A cart goes out with the closing screen, in place of `send`. */
  accept?(payment: PaymentRequest, via: { readonly gateway?: string; readonly sessionId?: string }): Cart | undefined;
  /** Called once, and again only after `missing`. Once a try is in doubt, a later `declined` from here leaves it open. */
  send(payment: PaymentRequest, signal: AbortSignal): Promise<PaymentStatus>;
  /** Called after each callback, and with back-off until the status is `paid` or `declined`. */
  ask(payment: PaymentRequest, signal: AbortSignal): Promise<PaymentStatus>;
  /** What to keep of a callback for `ask`, as JSON. Undefined keeps nothing, and `{ status: 'pending' }` is no news. */
  readCallback?(payment: PaymentRequest, body: unknown, step?: string): unknown;
  /** Tells the provider how the flow after a paid payment went. It is tried again if it throws. */
  report?(payment: PaymentRequest, isDelivered: boolean, signal: AbortSignal): Promise<void>;
}
