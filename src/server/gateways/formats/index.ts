import type { Gateway } from '../../../engine/gateway/define-gateway.js';
import { airteltigo } from './airteltigo.js';
import { arkesel } from './arkesel.js';
import { beem } from './beem.js';
import { advanta, africastalking, ixo, safaricom } from './con-end.js';
import { flares, flaresXml } from './flares.js';
import { infobip } from './infobip.js';
import { moov } from './moov.js';
import { mtn } from './mtn.js';
import { nalo } from './nalo.js';
import { ola } from './ola.js';
import { PLAIN_SMPP } from './smpp.js';
import { crossSwitch, emergent, hubtel, hubtelLegacy } from './smsgh-family.js';
import { southpawsl } from './southpawsl.js';
import { telecel } from './telecel.js';
import { xmlrpc } from './xmlrpc.js';

/** Those that come by HTTP. */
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
  flares,
  flaresXml,
  xmlrpc,
  infobip,
  safaricom,
  advanta,
];

/** The built-in gateways, SMPP among them, and an app's own, which replace any of the same name. */
export function allGateways(own: readonly Gateway[] = []): Map<string, Gateway> {
  return new Map([...BUILT_IN_GATEWAYS, PLAIN_SMPP, ...own].map((gateway) => [gateway.name, gateway]));
}

export function findGateway(name: string, own?: readonly Gateway[]): Gateway {
  const gateways = allGateways(own);
  const gateway = gateways.get(name);
  if (gateway) return gateway;
  if (/^celtii?s$/.test(name))
    throw new Error('Celtis has no public format. Describe it with defineGateway(): see docs/gateways.md.');
  throw new Error(`There is no gateway "${name}". These exist: ${[...gateways.keys()].join(', ')}.`);
}
