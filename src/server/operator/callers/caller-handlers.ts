import { international } from '../../api/international.js';
import type { ApiRequest, Handlers } from '../../api/served-api.js';
import type { Instance } from '../../instance/open-instance.js';
import { callerView, exportCaller } from './caller-view.js';
import { eraseCaller } from './erase-caller.js';

type Request = ApiRequest<{ phone: string; limit: number }>;

export function callerHandlers(instance: Instance): Handlers {
  return {
    getCaller: ({ params }: Request) => callerView(instance, international(params.phone), params.limit),
    exportCaller: ({ params }: Request) => exportCaller(instance, international(params.phone)),
    eraseCaller: ({ params }: Request) => eraseCaller(instance, international(params.phone)),
  };
}
