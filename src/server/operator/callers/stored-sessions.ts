import type { StoredSession } from '../../../engine/records/session-store.js';
import type { Runtime } from '../../../engine/runtime/runtime.js';

interface FoundSession extends StoredSession {
  readonly key: string;
}

const ALL = 10_000_000;
const AT_ONCE = 200;

/** What the session store holds under this phone's keys, and elsewhere with its number in it. It reads the whole store. */
export async function findInSessions(
  { store }: Runtime,
  phone: string,
  pattern: RegExp,
): Promise<{ own: FoundSession[]; others: FoundSession[] }> {
  const { keys } = await store.list({ limit: ALL });
  const found: Record<'own' | 'others', FoundSession[]> = { own: [], others: [] };
  for (let start = 0; start < keys.length; start += AT_ONCE) {
    const batch = keys.slice(start, start + AT_ONCE).map(async (key) => {
      const stored = await store.load(key);
      if (stored && key.endsWith(`:${phone}`)) found.own.push({ ...stored, key });
      else if (stored && stored.data.search(pattern) >= 0) found.others.push({ ...stored, key });
    });
    await Promise.all(batch);
  }
  return found;
}
