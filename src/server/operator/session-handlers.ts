import { flowStack } from '../../engine/dialogue/stored-snapshot.js';
import { maskPhone } from '../../engine/log.js';
import { parseRecord } from '../../engine/records/session-format.js';
import { isOpen, sessionKeyPrefix, splitSessionKey } from '../../engine/records/session-record.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { maskSecrets } from '../../engine/secret.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';

const DEFAULT_PAGE = 100;

export function sessionHandlers({ store, keyring, now }: Runtime): Handlers {
  const idsOf = (keys: readonly string[]): string[] => keys.map((key) => splitSessionKey(key).sessionId);

  // A cursor is a session's key, which holds a phone number, and it travels in URLs.
  const openCursor = (cursor: string): string => {
    try {
      return keyring.open(cursor, 'cursor');
    } catch {
      throw new ApiError(400, 'invalid_request', 'cursor: must be the nextCursor of an earlier page');
    }
  };

  return {
    async listSessions({ params: { limit, cursor } }: ApiRequest<{ limit: number; cursor?: string }>) {
      const { keys, total } = await store.list({
        openOnly: true,
        limit: limit + 1,
        after: cursor && openCursor(cursor),
      });
      const last = keys.length > limit ? keys[limit - 1] : undefined;
      return {
        activeSessions: idsOf(keys.slice(0, limit)),
        count: total,
        nextCursor: last ? keyring.seal(last, 'cursor') : null,
      };
    },
    async debugSession({
      params: { sessionId, ...wanted },
    }: ApiRequest<{ sessionId: string; gateway?: string; phone?: string }>) {
      const { keys } = await store.list({ prefix: sessionKeyPrefix(sessionId), limit: DEFAULT_PAGE });
      const matching = keys.filter((key) => {
        const { gateway, phone } = splitSessionKey(key);
        return gateway === (wanted.gateway ?? gateway) && phone.endsWith(wanted.phone?.trim() ?? '');
      });
      const [key] = matching;
      const stored = key && (await store.load(key));
      const record = stored && parseRecord(stored.data);
      if (!key || !record || record.expiresAt <= now()) {
        throw new ApiError(404, 'session_not_found', 'No session has this id. It may have expired.');
      }
      const { gateway, phone } = splitSessionKey(key);
      const flows = flowStack(record.dialogue.flow).map(({ value, context }) => ({
        state: value,
        context: maskSecrets(context),
      }));
      return {
        sessionId,
        debugInfo: {
          state: record.dialogue.screen ?? null,
          context: Object.assign({}, ...flows.map(({ context }) => context)),
          status: isOpen(record) ? 'active' : 'done',
          flows,
          gateway,
          phone: maskPhone(phone),
          hops: record.moves,
          expiresAt: new Date(record.expiresAt),
        },
        matches: matching.length,
        activeSessions: idsOf((await store.list({ openOnly: true, limit: DEFAULT_PAGE })).keys),
      };
    },
  };
}
