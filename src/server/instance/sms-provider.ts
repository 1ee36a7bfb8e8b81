import type { Use } from '../../engine/services/dependency.js';
import { http } from '../../integrations/http/send.js';
import { africasTalking } from '../../integrations/sms/africastalking.js';
import { noProvider, outbox, type SmsProvider } from '../../integrations/sms/provider.js';
import type { Settings } from '../settings/settings.js';

export function chooseSmsProvider(settings: Settings, use: Use): SmsProvider {
  const { SMS_PROVIDER = settings.production ? undefined : 'outbox' } = settings;
  // An SMPP link provides its own.
  if (SMS_PROVIDER !== 'africastalking') return SMS_PROVIDER === 'outbox' ? outbox : noProvider;
  const account = {
    username: settings.AFRICASTALKING_USERNAME ?? '',
    apiKey: settings.AFRICASTALKING_API_KEY ?? '',
    senderId: settings.AFRICASTALKING_SENDER_ID,
    optionalSenderId: settings.AFRICASTALKING_OPTIONAL_SENDER_ID,
    url: settings.AFRICASTALKING_SMS_URL,
  };
  return africasTalking(account, (request) => use(http).send(request));
}
