import type { Incoming } from '../gateway/exchange.js';
import { codesWithin, toServiceCode } from '../gateway/service-code.js';
import type { HopContext } from './hop-context.js';

/** The code that answers a dial: the longest that the app serves or the registry forwards. */
export async function route({ runtime, log }: HopContext, incoming: Incoming): Promise<string | undefined> {
  const { machines, defaultCode } = runtime.program;
  const asNamed = incoming.dialled ?? incoming.serviceCode;
  if (asNamed !== undefined && machines.has(asNamed)) return asNamed;
  const named = [incoming.dialled, incoming.serviceCode].flatMap((written) => toServiceCode(written) ?? []);
  if (named.length === 0) return defaultCode;
  const candidates = named.flatMap(codesWithin);
  const own = candidates.find((code) => machines.has(code));
  const longer = own ? candidates.slice(0, candidates.indexOf(own)) : candidates;
  const serviceCode = (longer.length > 0 && (await runtime.forwarding?.firstRegistered(longer))) || own;
  // Only its first part: the rest of a dial string may be a PIN.
  if (!serviceCode)
    log.warn(
      { dialled: candidates.at(-1), served: [...machines.keys()] },
      'unknown service code; see ZM_SERVICE_CODES',
    );
  return serviceCode;
}
