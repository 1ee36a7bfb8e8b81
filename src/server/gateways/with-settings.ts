import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import type { GatewaySettings } from '../settings/gateway-settings.js';

/** For a site that names some of the request's fields in its own way. */
function withNames(gateway: Gateway, pairs: readonly string[]): Gateway {
  const names = Object.fromEntries(
    pairs.map((pair) => pair.split(':')).map(([usual = '', own = '']) => [usual.toLowerCase(), own]),
  );
  const own = (name: string): string =>
    Object.hasOwn(names, name.toLowerCase()) ? String(names[name.toLowerCase()]) : name;
  const renamed = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(renamed);
    if (typeof value !== 'object' || value === null) return value;
    // XML-RPC has its names as values.
    const members = Object.entries(value).map(([key, each]) => [
      own(key),
      key === 'name' && gateway.flatten ? own(each) : renamed(each),
    ]);
    return Object.fromEntries(members);
  };
  return {
    ...gateway,
    secretField: gateway.secretField && own(gateway.secretField),
    decode: (request) => gateway.decode(request.renamed(names)),
    encode: (reply, request) => gateway.encode(reply, request.renamed(names)),
    simulate: { ...gateway.simulate, request: (turn) => renamed(gateway.simulate.request(turn)) as object | undefined },
  };
}

/** A gateway as its settings change it, for the server and the test tools alike. */
export function withSettings(gateway: Gateway, settings: GatewaySettings): Gateway {
  const { COPY_SECONDS, COUNTRY } = settings;
  return defineGateway({
    ...(settings.FIELDS ? withNames(gateway, settings.FIELDS) : gateway),
    limit: settings.SCREEN_LIMIT ?? gateway.limit,
    unicode: settings.UNICODE ?? gateway.unicode,
    ascii: settings.ASCII ?? gateway.ascii,
    deadlineMs: settings.DEADLINE_MS ?? gateway.deadlineMs,
    copyMs: COPY_SECONDS === undefined ? gateway.copyMs : COPY_SECONDS * 1000,
    callingCode: COUNTRY ?? gateway.callingCode,
    sendsNational: COUNTRY !== undefined || gateway.sendsNational,
    serviceCode: settings.SERVICE_CODE ?? gateway.serviceCode,
    pagingKeys: settings.PAGING_KEYS ?? gateway.pagingKeys,
  });
}
