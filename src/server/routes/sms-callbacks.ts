import { Router } from 'express';
import { readDeliveryReport } from '../../integrations/sms/africastalking.js';
import { recordDelivery } from '../../integrations/sms/delivery.js';
import { smsInbox } from '../../integrations/sms/inbox.js';
import { StoredOptOuts } from '../../integrations/sms/opt-outs.js';
import { secretMatcher } from '../auth/secret-matcher.js';
import { phoneOrUndefined } from '../gateways/phone-number.js';
import { ApiError, invalid } from '../http/api-error.js';
import { readBody } from '../http/read-body.js';
import type { Instance } from '../instance/open-instance.js';

type SecretName = 'AFRICASTALKING_REPORT_SECRET' | 'AFRICASTALKING_INBOUND_SECRET';

const ORIGIN = { name: 'africastalking' };

/** Africa's Talking signs nothing, so a secret is part of each URL that it is given. A route with no secret is off. */
export function smsCallbackRoutes({ settings, runtime, storage }: Instance): Router {
  const { use } = runtime.container;
  const router = Router();
  function route(kind: string, name: SecretName, take: (form: URLSearchParams) => Promise<unknown>): void {
    const [path, secret] = [`/sms/${kind}/africastalking`, settings[name]];
    if (!secret) return;
    const isSecret = secretMatcher(secret);
    router.post(path, async (request, response) => {
      response.locals.route = path;
      if (!isSecret(new URLSearchParams(request.url.split('?')[1]).get('secret') ?? ''))
        throw new ApiError(403, 'forbidden', `The URL must end in ?secret=<${name}>.`);
      await take(new URLSearchParams((await readBody(request))?.toString()));
      response.json({ noted: true });
    });
  }

  route('reports', 'AFRICASTALKING_REPORT_SECRET', (form) => {
    const report = readDeliveryReport(form);
    if (!report) throw invalid('A delivery report is a form with `id` and `status`.');
    return recordDelivery(use, report);
  });
  route('inbound', 'AFRICASTALKING_INBOUND_SECRET', (form) => {
    const [id, from] = [form.get('id'), form.get('from')];
    if (!id || !from) throw invalid('An incoming SMS is a form with `id`, `from` and `text`.');
    const text = form.get('text') ?? '';
    return use(smsInbox).receive({ id: `africastalking ${id}`, from: phoneOrUndefined(from, ORIGIN) ?? from, text });
  });
  route('opt-outs', 'AFRICASTALKING_INBOUND_SECRET', (form) => {
    const phone = phoneOrUndefined(form.get('phoneNumber') ?? '', ORIGIN);
    if (!phone) throw invalid('An opt-out is a form with an international `phoneNumber`.');
    return new StoredOptOuts(use, storage.db).add(phone, 'provider');
  });
  return router;
}
