import { type Dependency, dependency } from '../../engine/services/dependency.js';
import type { PaymentProvider } from './provider.js';

export interface PaymentTerms {
  /** Where providers reach this app, with no slash at the end. */
  readonly publicUrl: string;
  /** From the closing screen to the prompt. */
  readonly delayMs: number;
  /** After this, a payment with no outcome is an operator's to see. */
  readonly withinMs: number;
  /** The most calls to the provider, by all instances together. */
  readonly callsPerMinute?: number;
}

export const PAYMENTS = 'payments';

export const CALLBACK_PATH = '/payments/callbacks';
export const HUBTEL_PATH = '/payments/hubtel';

export const paymentTerms: Dependency<PaymentTerms> = dependency('paymentTerms');

/** Throws if payments are off. */
export const paymentProvider: Dependency<() => PaymentProvider> = dependency('paymentProvider');
