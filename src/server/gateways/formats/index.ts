import type { Gateway } from '../../../engine/gateway/define-gateway.js';
import { airteltigo } from './airteltigo.js';
import { arkesel } from './arkesel.js';
import { beem } from './beem.js';
import { africastalking, ixo } from './con-end.js';
import { moov } from './moov.js';
import { mtn } from './mtn.js';
import { nalo } from './nalo.js';
import { ola } from './ola.js';
import { crossSwitch, emergent, hubtel, hubtelLegacy } from './smsgh-family.js';
import { southpawsl } from './southpawsl.js';
import { telecel } from './telecel.js';

export const BUILT_IN_GATEWAYS: readonly Gateway[] = [
  ixo,
  africastalking,
  ola,
  nalo,
  arkesel,
  hubtel,
  hubtelLegacy,
  mtn,
  telecel,
  airteltigo,
  crossSwitch,
  emergent,
  moov,
  beem,
  southpawsl,
];

/** The built-in gateways and an app's own, which replace any of the same name. */
export function allGateways(own: readonly Gateway[] = []): Map<string, Gateway> {
  return new Map([...BUILT_IN_GATEWAYS, ...own].map((gateway) => [gateway.name, gateway]));
}

export function findGateway(name: string, own?: readonly Gateway[]): Gateway {
  const gateways = allGateways(own);
  const gateway = gateways.get(name);
  if (gateway) return gateway;
  if (/^celtii?s$/.test(name))
    throw new Error('Celtis has no public format. Describe it with defineGateway(): see docs/gateways.md.');
  throw new Error(`There is no gateway "${name}". These exist: ${[...gateways.keys()].join(', ')}.`);
}
