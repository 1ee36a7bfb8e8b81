import { type HopValue, hopValue } from '../scope.js';
import type { Gateway } from './define-gateway.js';
import type { Incoming } from './exchange.js';

/** A request as it came. It may hold a PIN, so only the framework's own services can ask for it. */
export interface RawRequest {
  readonly gateway: Gateway;
  readonly incoming: Incoming;
  /** The same, parsed. */
  values(): unknown;
  request(): { readonly contentType: string; readonly body: string | Buffer };
}

export const rawRequest: HopValue<RawRequest | undefined> = hopValue('rawRequest', undefined);
