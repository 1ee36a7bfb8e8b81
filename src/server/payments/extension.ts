import { sharedTokens } from '../../db/shared-tokens.js';
import { provide } from '../../engine/services/container.js';
import type { Use } from '../../engine/services/dependency.js';
import { log } from '../../engine/services/standard.js';
import { http } from '../../integrations/http/send.js';
import { checkDecimals } from '../../integrations/payments/amounts.js';
import { checkClosed, watchClosed, watchSettled } from '../../integrations/payments/callbacks.js';
import { paymentRows } from '../../integrations/payments/payment-rows.js';
import type { PaymentProvider } from '../../integrations/payments/provider.js';
import { queueReports, reportDelivery } from '../../integrations/payments/report.js';
import { PAYMENTS, paymentProvider, paymentTerms } from '../../integrations/payments/terms.js';
import { noProvider, smsProvider } from '../../integrations/sms/provider.js';
import type { Extension } from '../extension.js';
import { PAYMENT_VARIABLES, type PaymentSettings } from '../settings/payment-settings.js';
import { appSettings, type Settings, SettingsError } from '../settings/settings.js';
import { ACCOUNTS, hasAccount } from './accounts.js';
import { readPaymentSettings, slipsIn } from './read-settings.js';
import { type LocalStandIn, localStandIn, standInWallets } from './stand-in.js';

export interface PaymentsOptions {
  /** A provider of your own, in place of the one that the settings choose. */
  readonly provider?: (use: Use) => PaymentProvider;
  /** Where this is false, payments need no settings, and each is declined as `unavailable`. */
  readonly when?: (settings: Settings) => boolean;
}

/**
 * The jobs, settings and routes behind `collect` and `payOut`. An app that uses those has it already, so list it in
 * `extensions` only to give it options.
 *
 * @example
 * defineApp({ machine, extensions: [payments({ provider: (use) => airtel(use(settings)) })] });
 */
export function payments({ provider: own, when = () => true }: PaymentsOptions = {}): Extension {
  const settingsOf = (settings: Settings): PaymentSettings =>
    when(settings) ? readPaymentSettings(settings, own !== undefined) : PAYMENT_VARIABLES.parse({});

  function standInFor(use: Use): LocalStandIn | undefined {
    const settings = use(appSettings);
    const given = settingsOf(settings);
    const { PAYMENT_PROVIDER: name = 'momo' } = given;
    if (own || settings.production || !when(settings) || hasAccount(name, given)) return undefined;
    return localStandIn(name, use);
  }

  function open(use: Use): PaymentProvider {
    if (!when(use(appSettings))) throw new Error('Payments are off, by the `when` of payments().');
    if (own) return own(use);
    const given = settingsOf(use(appSettings));
    const local = standInFor(use);
    const wire = { send: local?.send ?? use(http).send, tokens: use(sharedTokens) };
    const account = { ...local?.standIn.settings, ...given } as Parameters<typeof ACCOUNTS.momo.open>[0] & object;
    const provider = ACCOUNTS[given.PAYMENT_PROVIDER ?? 'momo'].open(account, wire);
    return local?.standIn.watch?.(provider) ?? provider;
  }

  return {
    name: PAYMENTS,
    jobs: [checkClosed, watchClosed, reportDelivery],
    providers(settings, use) {
      const given = settingsOf(settings);
      let provider: PaymentProvider | undefined;
      return [
        provide(paymentTerms, {
          publicUrl: given.PAYMENT_CALLBACK_URL ?? `http://127.0.0.1:${settings.PORT}`,
          delayMs: given.PAYMENT_DELAY_SECONDS * 1000,
          withinMs: given.PAYMENT_LIMIT_SECONDS * 1000,
          callsPerMinute: given.PAYMENT_CALLS_PER_MINUTE,
        }),
        provide(paymentProvider, () => {
          provider ??= open(use);
          return provider;
        }),
        provide(standInWallets, () => standInFor(use)?.wallets),
      ];
    },
    async start(use) {
      if (!when(use(appSettings))) return;
      if (use(smsProvider) === noProvider)
        throw new SettingsError(["SMS_PROVIDER is required in production, since a payment's result goes by SMS"]);
      for (const slip of slipsIn(use(appSettings))) use(log).warn({}, slip);
      for (const warning of checkDecimals(use(paymentProvider)())) use(log).warn({}, warning);
      const { name } = use(paymentProvider)();
      if (standInFor(use)) use(log).info({ provider: name }, 'payments go to a stand-in, and no money moves');
    },
    async routes(use) {
      const { paymentRoutes } = await import('./routes.js');
      return paymentRoutes(use, settingsOf(use(appSettings)).HUBTEL_CALLBACK_SECRET);
    },
    whatIsReal: (use) => (when(use(appSettings)) && !standInFor(use) ? 'payments go to a provider' : undefined),
    beforeSettling: watchSettled,
    chores: queueReports,
    tidy: (use) => use(paymentRows).tidy(),
    async exportCaller(use, phone) {
      const rows = use(paymentRows);
      const found = await Promise.all((await rows.idsOf(phone)).map((id) => rows.find({ id })));
      return {
        payments: found.flatMap((row) =>
          row ? { id: row.request.id, provider: row.provider, providerId: row.request.providerId, ...row.status } : [],
        ),
      };
    },
    async eraseCaller(use, phone) {
      await use(paymentRows).erase(phone);
      return { kept: [], needsPin: false };
    },
  };
}
