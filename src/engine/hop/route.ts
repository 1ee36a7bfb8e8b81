import type { Incoming } from '../gateway/exchange.js';
import { codesWithin, gatewayVariable, looksDialled, toServiceCode } from '../gateway/names.js';
import type { Program } from '../runtime/program.js';
import type { HopContext } from './hop-context.js';

/** The code that answers a dial: the longest that the app serves or the registry forwards. */
export async function route(hop: HopContext, incoming: Incoming): Promise<string | undefined> {
  const { program, forwarding } = hop.runtime;
  const { machines, defaultCode } = program;
  const asNamed = incoming.dialled ?? incoming.serviceCode;
  if (asNamed !== undefined && machines.has(asNamed)) return asNamed;
  if (!namesCode(incoming)) return defaultCode;
  const named = [incoming.dialled, incoming.serviceCode].flatMap((written) => toServiceCode(written) ?? []);
  const candidates = named.flatMap(codesWithin);
  const own = candidates.find((code) => machines.has(code));
  const longer = own ? candidates.slice(0, candidates.indexOf(own)) : candidates;
  const serviceCode = (longer.length > 0 && (await forwarding?.firstRegistered(longer))) || own;
  if (!serviceCode) logUnknown(hop, candidates);
  return serviceCode;
}

/** The served code that a first text completes: some gateways send `*384*123#` as the code `*384#` and the text `123`. */
export function codeWithChannel({ machines }: Program, { serviceCode, text }: Incoming): string | undefined {
  if (!text || !serviceCode || machines.has(serviceCode)) return undefined;
  const shared = toServiceCode(serviceCode);
  const whole = shared && !machines.has(shared) ? `${shared.slice(0, -1)}*${text}#` : '';
  return machines.has(whole) ? whole : undefined;
}

function namesCode({ dialled, serviceCode = '' }: Incoming): boolean {
  return Boolean(dialled?.trim() || looksDialled(serviceCode) || toServiceCode(serviceCode));
}

function logUnknown({ runtime, channel, log }: HopContext, candidates: readonly string[]): void {
  const served = [...runtime.program.machines.keys()];
  const [whole] = candidates;
  const meant = whole && served.find((code) => codesWithin(code).includes(whole));
  if (meant) {
    const variable = gatewayVariable(channel.name, 'SERVICE_CODE');
    log.warn(
      { dialled: whole, served },
      `unknown service code; if the gateway leaves out the channel of ${meant}, set ${variable}=${meant}, or add ${whole} to ZM_SERVICE_CODES`,
    );
  } else {
    // Only its first part: the rest of a dial string may be a PIN.
    log.warn({ dialled: candidates.at(-1) ?? 'unreadable', served }, 'unknown service code; see ZM_SERVICE_CODES');
  }
}
