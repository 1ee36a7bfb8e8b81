import { z } from 'zod';
import { isCurrency } from '../../engine/flow/parsers/currencies.js';
import { oneOf, url, wholeNumber } from './values.js';

const web = url('https', 'http').transform((text) => text.replace(/\/+$/, ''));
const digits = z.string().regex(/^\d+$/, 'must be digits').optional();
const key = z
  .string()
  .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
  .optional();

/** Checked only in an app that takes payments, since another may have its own use for these names. */
export const PAYMENT_VARIABLES = z.object({
  PAYMENT_PROVIDER: oneOf('mpesa', 'momo', 'hubtel').optional(),
  PAYMENT_CALLBACK_URL: web.optional(),
  PAYMENT_DELAY_SECONDS: wholeNumber(0, 60).default(5),
  PAYMENT_LIMIT_SECONDS: wholeNumber(10, 604_800).default(900),
  PAYMENT_CALLS_PER_MINUTE: wholeNumber(1, 600_000).optional(),
  MPESA_URL: web.optional(),
  MPESA_CONSUMER_KEY: key,
  MPESA_CONSUMER_SECRET: key,
  MPESA_SHORT_CODE: digits,
  MPESA_PASSKEY: key,
  MPESA_TILL: digits,
  MPESA_B2C_SHORT_CODE: digits,
  MPESA_INITIATOR: z.string().optional(),
  MPESA_SECURITY_CREDENTIAL: key,
  MOMO_URL: web.optional(),
  MOMO_ENVIRONMENT: key,
  MOMO_CURRENCY: z.string().refine(isCurrency, 'must be a currency code such as GHS').optional(),
  MOMO_DECIMALS: wholeNumber(0, 3).optional(),
  MOMO_COLLECTION_SUBSCRIPTION_KEY: key,
  MOMO_COLLECTION_USER: key,
  MOMO_COLLECTION_API_KEY: key,
  MOMO_DISBURSEMENT_SUBSCRIPTION_KEY: key,
  MOMO_DISBURSEMENT_USER: key,
  MOMO_DISBURSEMENT_API_KEY: key,
  HUBTEL_POS_ID: digits,
  HUBTEL_API_ID: key,
  HUBTEL_API_KEY: key,
  HUBTEL_STATUS_URL: web.optional(),
  HUBTEL_REPORT_URL: web.optional(),
  HUBTEL_CALLBACK_SECRET: z
    .string()
    .regex(/^[\w-]{16,}$/, 'must be 16 or more letters, digits, - or _')
    .optional(),
});

export type PaymentSettings = z.output<typeof PAYMENT_VARIABLES>;

export const isPaymentVariable = (name: string): boolean => /^(PAYMENT|MPESA|MOMO|HUBTEL)_/.test(name);
