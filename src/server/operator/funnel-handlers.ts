import { readFunnels } from '../../db/funnels.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError, invalid } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';
import { DAY_MS, dayOf } from '../telemetry/funnel-counts.js';
import { funnelReport } from '../telemetry/funnel-report.js';

export function funnelHandlers({ telemetry, runtime, storage: { db } }: Instance): Handlers {
  return {
    async listFunnels({ params }: ApiRequest<{ days: number; to?: string; flow?: string }>) {
      const to = params.to ?? dayOf(runtime.now());
      const start = Date.parse(to) - (params.days - 1) * DAY_MS;
      if (!(Date.parse(to) >= 0)) throw invalid('to: must be a day in 1970 or later');
      const from = dayOf(start);
      const rows = await telemetry.funnels
        .save()
        .then(() => readFunnels(db, from, to))
        .catch((cause) => {
          throw new ApiError(503, 'unavailable', 'The funnels cannot be read now.', {}, cause);
        });
      const flows = funnelReport(telemetry.screens, rows).filter(({ flow }) => flow === (params.flow ?? flow));
      if (params.flow !== undefined && flows.length === 0)
        throw new ApiError(404, 'flow_not_found', 'No flow with screens has this id.');
      return { from, to, flows };
    },
  };
}
