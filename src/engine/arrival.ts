import type { Incoming } from './gateway.js';
import { type HopValue, hopValue } from './scope.js';
import type { Gateway } from './wire.js';

/** A request as it came. It may hold a PIN, so only the framework's own services can ask for it. */
export interface Arrival {
  readonly gateway: Gateway;
  readonly incoming: Incoming;
  request(): { readonly contentType: string; readonly body: string | Buffer };
}

export const arrival: HopValue<Arrival | undefined> = hopValue('arrival', undefined);
