import { Router } from 'express';
import { readDeliveryReport } from '../../integrations/sms/africastalking.js';
import { recordDelivery } from '../../integrations/sms/delivery.js';
import { secretMatcher } from '../auth/secret-matcher.js';
import { ApiError, invalid } from '../http/api-error.js';
import { readBody } from '../http/read-body.js';
import type { Instance } from '../instance/open-instance.js';

const PATH = '/sms/reports/africastalking';

/** Africa's Talking signs nothing, so the secret is part of the URL that it is given. */
export function smsReportRoutes({ settings: { AFRICASTALKING_REPORT_SECRET: secret }, runtime }: Instance): Router {
  if (!secret) return Router();
  const isSecret = secretMatcher(secret);
  return Router().post(PATH, async (request, response) => {
    response.locals.route = PATH;
    if (!isSecret(new URLSearchParams(request.url.split('?')[1]).get('secret') ?? ''))
      throw new ApiError(403, 'forbidden', 'The URL must end in ?secret=<AFRICASTALKING_REPORT_SECRET>.');
    const report = readDeliveryReport(new URLSearchParams((await readBody(request))?.toString()));
    if (!report) throw invalid('A delivery report is a form with `id` and `status`.');
    await recordDelivery(runtime.container.use, report);
    response.json({ noted: true });
  });
}
