import type { SessionStore, SessionWrite } from '../../engine/records/session-store.js';
import { pageOfKeys } from './page-of-keys.js';

type Kept = SessionWrite & { readonly openUntil: number; readonly expiresAt: number };

/**
 * Sessions in this process, lost when it ends. They are held as JSON text, like anywhere else.
 *
 * @example
 * await createServer(app, { sessionStore: memoryStore() });
 */
export function memoryStore({ now = Date.now }: { now?: () => number } = {}): SessionStore {
  const sessions = new Map<string, Kept>();
  const live = (key: string): Kept | undefined => {
    const session = sessions.get(key);
    return session && session.expiresAt > now() ? session : undefined;
  };
  return {
    async load(key) {
      const session = live(key);
      return session && { revision: session.revision, data: session.data };
    },
    async save(key, session, expected) {
      if (live(key)?.revision !== expected) return false;
      sessions.set(key, { ...session, openUntil: now() + session.openMs, expiresAt: now() + session.ttlMs });
      return true;
    },
    async list(query) {
      const matches = (key: string): boolean => {
        const session = key.startsWith(query.prefix ?? '') && live(key);
        return Boolean(session && (session.openUntil > now() || !query.openOnly));
      };
      return pageOfKeys([...sessions.keys()].filter(matches), query);
    },
    async ping() {},
    async removeExpired() {
      for (const key of sessions.keys()) if (!live(key)) sessions.delete(key);
    },
  };
}
