import { type FlowStatus, flows, StartError, type StartOptions } from '../../engine/writes/started-flow.js';
import { international } from '../api/international.js';
import { ApiReply, type ApiRequest, type Handlers } from '../api/served-api.js';
import { ApiError, invalid } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';

type StartBody = Omit<StartOptions<unknown>, 'transaction'> & { readonly flow: string };

/** The reply to a start that a flow or a broadcast has refused. */
export function refuse(error: unknown): never {
  if (!(error instanceof StartError)) throw error;
  throw error.isKeyTaken ? new ApiError(409, 'key_taken', error.message) : invalid(error.message);
}

export function flowHandlers({ runtime: { container, program } }: Instance): Handlers {
  const started = container.use(flows);

  async function view(key: string): Promise<Pick<FlowStatus, 'state'> & Record<string, unknown>> {
    const status = await started.find(key);
    if (!status) throw new ApiError(404, 'flow_not_found', 'No flow was started with this key.');
    const { state, waitsFor, until, output, isPrivate } = status;
    return { key, state, waitsFor, until: until && new Date(until), output: isPrivate ? undefined : output };
  }

  return {
    async startFlow({
      body: { flow: id, phone, key, input, silent, withinMs, serviceCode },
    }: ApiRequest<unknown, StartBody>) {
      const flow = program.started.get(id);
      if (!flow)
        throw invalid(
          `"${id}" is not in the app's \`flows\`. These start with no dial: ${[...program.started.keys()].join(', ') || 'none'}.`,
        );
      const options = { phone: international(phone), key, input, silent, withinMs, serviceCode };
      const isNew = await started.start(flow, options).catch(refuse);
      return new ApiReply({ status: isNew ? 202 : 200, body: await view(key) });
    },
    getFlow: ({ params: { key } }: ApiRequest<{ key: string }>) => view(key),
    async cancelFlow({ params: { key }, body }: ApiRequest<{ key: string }, { before?: string } | undefined>) {
      const isCancelled = await started.cancel(key, body).catch(refuse);
      const flow = await view(key);
      if (isCancelled || flow.state === 'cancelled') return flow;
      throw new ApiError(409, 'not_waiting', 'This flow has ended, is at a write, or has made the write in `before`.');
    },
  };
}
