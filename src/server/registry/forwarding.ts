import type { Selectable } from 'kysely';
import type { Database, Tables } from '../../db/schema.js';
import { prepareMachine } from '../../engine/dialogue/prepare-machine.js';
import { DEFAULT_NAVIGATION } from '../../engine/flow/navigation.js';
import { rawRequest } from '../../engine/runtime/raw-request.js';
import type { Forwarding } from '../../engine/runtime/runtime.js';
import { exchange } from '../../integrations/remote/exchange.js';
import { remoteFlow } from '../../integrations/remote/remote-flow.js';
import type { RemoteTarget } from '../../integrations/remote/types.js';
import { ola } from '../gateways/formats/ola.js';
import { callbackProblem } from './allowed-url.js';

export type Backend = Selectable<Tables['starhash_backend']>;

export function findBackend(db: Database, serviceCode: string): Promise<Backend | undefined> {
  return db.selectFrom('starhash_backend').selectAll().where('service_code', '=', serviceCode).executeTakeFirst();
}

/** Throws if the backend may not be called now. */
export function targetOf(
  { service_code, callback_url, status, method, timeout, retries }: Backend,
  allowedHosts: readonly string[] | undefined,
): RemoteTarget {
  if (status !== 'active') throw new Error(`The backend of ${service_code} is inactive.`);
  // The list may have changed since it was registered.
  const problem = callbackProblem(callback_url, allowedHosts);
  if (problem) throw new Error(`The callback_url of ${service_code} ${problem}.`);
  return { url: callback_url, format: ola, method, timeoutMs: timeout * 1000, retries, retryDelayMs: 1000 };
}

/** Hands the whole dialogue of a registered code to its backend, in OLA's format. */
export function forwarding(db: Database, allowedHosts: readonly string[] | undefined): Forwarding {
  const flow = remoteFlow('backend', 'close', async (conversation, call) => {
    const backend = await findBackend(db, call.caller.serviceCode);
    if (!backend) throw new Error(`No backend is registered for ${call.caller.serviceCode} any more.`);
    // OLA's own ids go through as they are. Those of other gateways could clash with each other.
    const came = call.get(rawRequest);
    const { sessionId = conversation.sessionId, requestId } = came?.gateway.name === ola.name ? came.incoming : {};
    return exchange(targetOf(backend, allowedHosts), { ...conversation, sessionId, requestId }, call);
  });
  return {
    machine: prepareMachine(flow, DEFAULT_NAVIGATION),
    async firstRegistered(codes) {
      // All of them, since a dial string may hold a PIN, and a query's values can reach the database's log.
      const rows = await db.selectFrom('starhash_backend').select('service_code').execute();
      return codes.find((code) => rows.some((row) => row.service_code === code));
    },
  };
}
