import { type RequestHandler, Router } from 'express';
import { z } from 'zod';
import { flowStack } from '../../engine/dialogue/stored-snapshot.js';
import type { Runtime } from '../../engine/hop/runtime.js';
import { isOpen, parseRecord, sessionKeyPrefix, splitSessionKey } from '../../engine/hop/session-record.js';
import { maskPhone } from '../../engine/log.js';
import { maskSecrets } from '../../engine/secret.js';
import { wholeNumber } from '../settings/values.js';
import { HttpError } from './http-error.js';
import { parseInput } from './parse-input.js';

const DEFAULT_PAGE = 100;
const PAGE_QUERY = z.object({ limit: wholeNumber(1, 1000).default(DEFAULT_PAGE), cursor: z.string().optional() });
const DEBUG_QUERY = z.object({ gateway: z.string().optional(), phone: z.string().optional() });

export function sessionRoutes({ store, keyring, now }: Runtime, operator: RequestHandler): Router {
  const idsOf = (keys: readonly string[]): string[] => keys.map((key) => splitSessionKey(key).sessionId);

  // A cursor is a session's key, which holds a phone number, and it travels in URLs.
  const openCursor = (cursor: string): string => {
    try {
      return keyring.open(cursor, 'cursor');
    } catch {
      throw new HttpError(400, 'invalid_request', 'cursor: must be the nextCursor of an earlier page');
    }
  };

  return Router()
    .get('/api/ussd/sessions', operator, async (request, response) => {
      const { limit, cursor } = parseInput(PAGE_QUERY, request.query);
      const { keys, total } = await store.list({
        openOnly: true,
        limit: limit + 1,
        after: cursor && openCursor(cursor),
      });
      const last = keys.length > limit ? keys[limit - 1] : undefined;
      response.json({
        activeSessions: idsOf(keys.slice(0, limit)),
        count: total,
        nextCursor: last ? keyring.seal(last, 'cursor') : null,
      });
    })
    .get('/api/ussd/debug/:sessionId', operator, async (request, response) => {
      const sessionId = String(request.params.sessionId);
      const wanted = parseInput(DEBUG_QUERY, request.query);
      const { keys } = await store.list({ prefix: sessionKeyPrefix(sessionId), limit: DEFAULT_PAGE });
      const matching = keys.filter((key) => {
        const { gateway, phone } = splitSessionKey(key);
        return gateway === (wanted.gateway ?? gateway) && phone.endsWith(wanted.phone?.trim() ?? '');
      });
      const [key] = matching;
      const stored = key && (await store.load(key));
      const record = stored && parseRecord(stored.data);
      if (!key || !record || record.expiresAt <= now()) {
        throw new HttpError(404, 'session_not_found', 'No session has this id. It may have expired.');
      }
      const { gateway, phone } = splitSessionKey(key);
      const flows = flowStack(record.dialogue.flow).map(({ value, context }) => ({
        state: value,
        context: maskSecrets(context),
      }));
      response.json({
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
      });
    });
}
