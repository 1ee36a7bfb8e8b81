import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';

export function connectionHandlers({ connections, connectionSwitches }: Instance): Handlers {
  return {
    listConnections: () => ({ connections: connections.health() }),
    async setConnection({ params: { name }, body: { stopped } }: ApiRequest<{ name: string }, { stopped: boolean }>) {
      if (!Object.hasOwn(connections.health(), name))
        throw new ApiError(
          404,
          'connection_not_found',
          'The app has no connection of this name. See GET /api/connections.',
        );
      await connectionSwitches.set(name, stopped).catch((error: Error) => {
        throw new ApiError(502, 'connection_failed', error.message);
      });
      return { name, state: connections.health()[name] };
    },
  };
}
