import type { Journal } from '../../src/engine/records/journal.js';
import { memoryJournal } from '../../src/engine/records/memory-journal.js';

/** A journal that accepts every entry and keeps none. It is here to show that the checker can fail. */
export function forgetfulJournal(): Journal {
  return { ...memoryJournal(), save: async () => true };
}
