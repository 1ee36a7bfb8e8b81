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

/** The keys of a screen's options, the samples of what it reads, and an entry that it refuses. */
export function entriesFor(
  { screen, snapshot }: ActiveScreen,
  view: View,
  { scope }: Dialogue,
  mostKeys = Infinity,
): { entries: string[]; taken: string[] } {
  const { read, samples } = screen;
  const listed = view.firstOptions(Math.min(view.parts.options.length, mostKeys));
  const options = [...new Set([...view.answers, ...listed, ...view.fixed])];
  const keys = options.map(({ key }) => key);
  const leading = options
    .filter(({ stays, refusal, isSummary }) => !(stays || refusal || isSummary))
    .map(({ key }) => key);
  if (!read) return { entries: [...keys, WRONG_ENTRY], taken: leading };
  return withScope(scope, () => {
    const isTaken = (entry: string): boolean => {
      try {
        return !view.action(entry) && !view.option(entry) && 'event' in read(entry, snapshot.context, scope, view);
      } catch {
        // Sending it will report the error.
        return true;
      }
    };
    const given = (samples?.(snapshot.context, scope, view) ?? []).filter(({ length }) => length <= MAX_ENTRY_LENGTH);
    // No gateway can tell an empty first entry from the dial.
    const common = screen.kind === 'secret' ? COMMON_SECRETS : COMMON_ENTRIES;
    const entries = [...given, ...(given.some(isTaken) || screen.kind === 'list' ? [] : common)].map(
      (entry) => entry || ' ',
    );
    const taken = entries.filter(isTaken);
    return {
      entries: [...entries, ...keys, ...(taken.length === entries.length ? [WRONG_ENTRY] : [])],
      taken: listed.length > 0 && screen.kind === 'entry' ? [...leading, ...taken] : [...taken, ...leading],
    };
  });
}
