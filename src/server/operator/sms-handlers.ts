import { StoredOptOuts } from '../../integrations/sms/opt-outs.js';
import { international } from '../api/international.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import type { Instance } from '../instance/open-instance.js';

export function smsHandlers({ runtime, storage: { db } }: Instance): Handlers {
  const { use } = runtime.container;
  const optOuts = new StoredOptOuts(use, db);
  return {
    async setOptOut({ params, body }: ApiRequest<{ phone: string }, { optedOut: boolean }>) {
      const phone = international(params.phone);
      await (body.optedOut ? optOuts.add(phone, 'operator') : optOuts.remove(phone));
      return { optOut: (await optOuts.find(phone)) ?? null };
    },
  };
}
