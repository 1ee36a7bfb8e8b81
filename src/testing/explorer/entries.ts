import type { Dialogue } from '../../engine/dialogue/dialogue.js';
import type { ActiveScreen } from '../../engine/dialogue/flow-tree.js';
import type { View } from '../../engine/dialogue/view.js';
import { MAX_ENTRY_LENGTH } from '../../engine/gateway/exchange.js';
import { withScope } from '../../engine/scope.js';

// For a zod schema or a function, which bring no samples.
const COMMON_ENTRIES = [
  '1',
  '25',
  '1000',
  '123456',
  'abc',
  'Ama Mensah',
  '0241234567',
  'ama@example.com',
  '01/02/2026',
];
const COMMON_SECRETS = ['7391', '73915', '739154', 'Kq7!x2Zw9t'];
const WRONG_ENTRY = '?!';

/** The keys of a menu and one that it lacks, or the samples of an entry screen. */
export function entriesFor(
  { screen, snapshot }: ActiveScreen,
  view: View,
  { scope }: Dialogue,
  mostKeys = Infinity,
): { entries: string[]; taken: string[] } {
  const { read, samples } = screen;
  if (!read) {
    const keys = view.firstOptions(Math.min(view.parts.options.length, mostKeys)).map(({ key }) => key);
    return { entries: [...keys, WRONG_ENTRY], taken: keys };
  }
  return withScope(scope, () => {
    const isTaken = (entry: string): boolean => {
      try {
        return !view.action(entry) && 'event' in read(entry, snapshot.context, scope);
      } catch {
        // Sending it will report the error.
        return true;
      }
    };
    const given = (samples?.(snapshot.context, scope) ?? []).filter(({ length }) => length <= MAX_ENTRY_LENGTH);
    // No gateway can tell an empty first entry from the dial.
    const common = screen.kind === 'secret' ? COMMON_SECRETS : COMMON_ENTRIES;
    const entries = [...given, ...(given.some(isTaken) ? [] : common)].map((entry) => entry || ' ');
    const taken = entries.filter(isTaken);
    return { entries: taken.length === entries.length ? [...entries, WRONG_ENTRY] : entries, taken };
  });
}
