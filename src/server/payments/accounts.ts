import type { Wire } from '../../integrations/http/json-call.js';
import { hubtel } from '../../integrations/payments/hubtel.js';
import { momo } from '../../integrations/payments/momo.js';
import { mpesa } from '../../integrations/payments/mpesa/mpesa.js';
import type { PaymentProvider } from '../../integrations/payments/provider.js';
import type { PaymentSettings } from '../settings/payment-settings.js';

type Name = keyof PaymentSettings;

/** With every text there, which `missingSettings` has seen to. */
type Given = Readonly<Record<Exclude<Name, 'MOMO_DECIMALS' | `PAYMENT_${string}`>, string>> &
  Pick<PaymentSettings, 'MOMO_DECIMALS'>;

interface Account {
  readonly needs: readonly Name[];
  /** Each is set whole or not at all, and at least one is. */
  readonly products?: readonly (readonly Name[])[];
  open(settings: Given, wire: Wire): PaymentProvider;
}

export type ProviderName = NonNullable<PaymentSettings['PAYMENT_PROVIDER']>;

/** The settings of each provider. No URL has a default, so nothing is called that was not named. */
export const ACCOUNTS: Readonly<Record<ProviderName, Account>> = {
  mpesa: {
    needs: ['PAYMENT_CALLBACK_URL', 'MPESA_URL', 'MPESA_CONSUMER_KEY', 'MPESA_CONSUMER_SECRET'],
    products: [
      ['MPESA_SHORT_CODE', 'MPESA_PASSKEY'],
      ['MPESA_B2C_SHORT_CODE', 'MPESA_INITIATOR', 'MPESA_SECURITY_CREDENTIAL'],
    ],
    open(settings, wire) {
      const { MPESA_URL: url, MPESA_CONSUMER_KEY: consumerKey, MPESA_CONSUMER_SECRET: consumerSecret } = settings;
      const {
        MPESA_PASSKEY: passkey,
        MPESA_INITIATOR: initiator,
        MPESA_SECURITY_CREDENTIAL: securityCredential,
      } = settings;
      const collect = passkey
        ? { shortCode: settings.MPESA_SHORT_CODE, passkey, till: settings.MPESA_TILL }
        : undefined;
      const payOut = initiator
        ? { shortCode: settings.MPESA_B2C_SHORT_CODE, initiator, securityCredential }
        : undefined;
      return mpesa({ url, consumerKey, consumerSecret, collect, payOut }, wire);
    },
  },
  momo: {
    needs: ['PAYMENT_CALLBACK_URL', 'MOMO_URL', 'MOMO_ENVIRONMENT', 'MOMO_CURRENCY'],
    products: [
      ['MOMO_COLLECTION_SUBSCRIPTION_KEY', 'MOMO_COLLECTION_USER', 'MOMO_COLLECTION_API_KEY'],
      ['MOMO_DISBURSEMENT_SUBSCRIPTION_KEY', 'MOMO_DISBURSEMENT_USER', 'MOMO_DISBURSEMENT_API_KEY'],
    ],
    open(settings, wire) {
      const [collect, payOut] = (['MOMO_COLLECTION', 'MOMO_DISBURSEMENT'] as const).map((prefix) => {
        const [user, key] = [settings[`${prefix}_USER`], settings[`${prefix}_API_KEY`]];
        return user ? { subscriptionKey: settings[`${prefix}_SUBSCRIPTION_KEY`], user, key } : undefined;
      });
      const { MOMO_URL: url, MOMO_ENVIRONMENT: environment, MOMO_CURRENCY: currency } = settings;
      return momo({ url, environment, currency, decimals: settings.MOMO_DECIMALS, collect, payOut }, wire);
    },
  },
  hubtel: {
    needs: [
      'HUBTEL_POS_ID',
      'HUBTEL_API_ID',
      'HUBTEL_API_KEY',
      'HUBTEL_STATUS_URL',
      'HUBTEL_REPORT_URL',
      'HUBTEL_CALLBACK_SECRET',
    ],
    open(settings, wire) {
      const { HUBTEL_POS_ID: posId, HUBTEL_API_ID: apiId, HUBTEL_API_KEY: apiKey } = settings;
      return hubtel(
        { posId, apiId, apiKey, statusUrl: settings.HUBTEL_STATUS_URL, reportUrl: settings.HUBTEL_REPORT_URL },
        wire,
      );
    },
  },
};

/** Whether any of the settings for a real account is there. A currency alone is for the stand-in. */
export function hasAccount(name: ProviderName, settings: PaymentSettings): boolean {
  const { needs, products = [] } = ACCOUNTS[name];
  return [...needs, ...products.flat()].some((each) => settings[each] && !/^PAYMENT_|_CURRENCY$/.test(each));
}

export function missingSettings(name: ProviderName, settings: PaymentSettings): string[] {
  const { needs, products = [] } = ACCOUNTS[name];
  const begun = products.filter((product) => product.some((each) => settings[each]));
  const wanted = [...needs, ...(begun.length > 0 ? begun : products.slice(0, 1)).flat()];
  return wanted.filter((each) => !settings[each]).map((each) => `${each} is required by this PAYMENT_PROVIDER`);
}
