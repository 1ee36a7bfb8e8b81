import type { Use } from '../../engine/services/dependency.js';
import { textAt } from '../../integrations/http/json-call.js';
import { takeCallback } from '../../integrations/payments/callbacks.js';
import { paymentRows } from '../../integrations/payments/payment-rows.js';
import { CALLBACK_PATH } from '../../integrations/payments/terms.js';

const OWN_URL = new RegExp(`${CALLBACK_PATH}/([0-9a-f]{32})(?:/([\\w-]+))?/?$`);

/** A callback to a payment's own URL. False if no payment has its token. */
export async function receive(use: Use, path: string, body: unknown): Promise<boolean> {
  const [, token, step] = OWN_URL.exec(path) ?? [];
  const row = token && (await use(paymentRows).find({ token }));
  if (row) await takeCallback(use, row, body, step);
  return Boolean(row);
}

/** Hubtel has one URL for all, and names the session. */
export async function receiveFulfilment(use: Use, body: unknown): Promise<boolean> {
  const providerId = textAt(body, 'SessionId');
  const row = providerId && (await use(paymentRows).find({ provider: 'hubtel', providerId }));
  if (row) await takeCallback(use, row, body);
  return Boolean(row);
}
