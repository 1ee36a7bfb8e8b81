import { type BroadcastProgress, broadcasts, type NewBroadcast } from '../../integrations/broadcasts/broadcasts.js';
import type { BroadcastMessage } from '../../integrations/broadcasts/terms.js';
import { StoredOptOuts } from '../../integrations/sms/opt-outs.js';
import { international } from '../api/international.js';
import { ApiReply, type ApiRequest, type Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';
import { refuse } from './flow-handlers.js';

function found(progress: BroadcastProgress | undefined): BroadcastProgress {
  if (progress) return progress;
  throw new ApiError(404, 'broadcast_not_found', 'No broadcast has this key.');
}

export function smsHandlers({ runtime, storage: { db } }: Instance): Handlers {
  const { use } = runtime.container;
  const optOuts = new StoredOptOuts(use, db);
  return {
    async setOptOut({ params, body }: ApiRequest<{ phone: string }, { optedOut: boolean }>) {
      const phone = international(params.phone);
      await (body.optedOut ? optOuts.add(phone, 'operator') : optOuts.remove(phone));
      return { optOut: (await optOuts.find(phone)) ?? null };
    },
    listBroadcasts: async ({ params }: ApiRequest<{ limit: number; offset: number }>) => ({
      broadcasts: await use(broadcasts).list(params),
    }),
    previewBroadcast: ({ body }: ApiRequest<unknown, BroadcastMessage>) => use(broadcasts).preview(body).catch(refuse),
    async startBroadcast({ body }: ApiRequest<unknown, NewBroadcast<unknown>>) {
      const started = await use(broadcasts).start(body).catch(refuse);
      return new ApiReply({ status: started.isNew ? 202 : 200, body: started });
    },
    getBroadcast: ({ params }: ApiRequest<{ key: string }>) => use(broadcasts).find(params.key).then(found, refuse),
    cancelBroadcast: ({ params }: ApiRequest<{ key: string }>) =>
      use(broadcasts).cancel(params.key).then(found, refuse),
  };
}
