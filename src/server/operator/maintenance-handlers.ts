import type { Channel } from '../../engine/gateway/exchange.js';
import { measure } from '../../engine/text/gsm.js';
import { toScreenText } from '../../engine/text/transliterate.js';
import { international } from '../api/international.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { invalid } from '../http/api-error.js';
import type { Maintenance } from '../instance/maintenance.js';

export function maintenanceHandlers(maintenance: Maintenance, channels: readonly Channel[]): Handlers {
  return {
    getMaintenance: () => maintenance.read(),
    async setMaintenance({
      body,
    }: ApiRequest<unknown, { enabled: boolean; message?: string; allowedPhones?: string[] }>) {
      const message = toScreenText(body.message ?? '', { unicode: true }).trim() || undefined;
      // With no session there is no second page.
      for (const channel of channels) {
        const { name, limit } = channel;
        const { used, room, unit } = measure(toScreenText(message ?? '', channel), limit);
        if (used > room)
          throw invalid(`message: takes ${used} ${unit}, and a screen of the gateway "${name}" holds ${room}`);
      }
      const state = { enabled: body.enabled, message, allowedPhones: (body.allowedPhones ?? []).map(international) };
      await maintenance.set(state);
      return state;
    },
  };
}
