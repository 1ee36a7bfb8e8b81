import type { SessionPage, SessionQuery } from '../../engine/records/session-store.js';

/** For stores that cannot sort: one page out of all the keys that match. */
export function pageOfKeys(matching: Iterable<string>, { after = '', limit }: SessionQuery): SessionPage {
  const keys = [...matching].sort();
  return { keys: keys.filter((key) => key > after).slice(0, limit), total: keys.length };
}
