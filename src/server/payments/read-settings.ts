import { nearMisses } from '../settings/near-misses.js';
import { PAYMENT_VARIABLES, type PaymentSettings } from '../settings/payment-settings.js';
import { complaint, type Settings, SettingsError } from '../settings/settings.js';
import { hasAccount, missingSettings } from './accounts.js';

export function slipsIn({ paymentVariables = {} }: Settings): string[] {
  return nearMisses(Object.keys(paymentVariables), Object.keys(PAYMENT_VARIABLES.shape));
}

/** `isOwn`: the app brings its own provider. */
export function readPaymentSettings(settings: Settings, isOwn: boolean): PaymentSettings {
  const { paymentVariables: given = {}, production } = settings;
  const { data, error } = PAYMENT_VARIABLES.safeParse(given);
  const problems = (error?.issues ?? []).map(({ path, message }) => complaint(String(path[0]), message, given));
  const name = data?.PAYMENT_PROVIDER;
  if (isOwn) {
    if (production && !given.PAYMENT_CALLBACK_URL) problems.push('PAYMENT_CALLBACK_URL is required in production');
  } else if (name) {
    if (production || hasAccount(name, data)) problems.push(...missingSettings(name, data));
  } else if (data && (production || (['mpesa', 'momo', 'hubtel'] as const).some((each) => hasAccount(each, data)))) {
    problems.push('PAYMENT_PROVIDER is required, since a flow takes or sends a payment');
  }
  if (!data || problems.length > 0) throw new SettingsError([...problems, ...slipsIn(settings)]);
  return data;
}
