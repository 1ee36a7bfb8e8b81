import { defineGateway, type Gateway } from '../../engine/gateway/define-gateway.js';
import type { GatewaySettings } from '../settings/gateway-settings.js';

/** A gateway as its settings change it, for the server and the test tools alike. */
export function withSettings(gateway: Gateway, settings: GatewaySettings): Gateway {
  const { COPY_SECONDS, COUNTRY } = settings;
  return defineGateway({
    ...gateway,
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
