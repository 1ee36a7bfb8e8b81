import type { ScreenRow } from '../../db/funnels.js';
import { noCounts } from './funnel-counts.js';
import { guessScreen, type ScreenInfo } from './screen-order.js';

/** The stored counts as one funnel for each flow, with the screens that nobody reached too. */
export function funnelReport(
  screens: ReadonlyMap<string, ScreenInfo>,
  rows: readonly ScreenRow[],
): { flow: string; screens: object[] }[] {
  const counts = new Map(rows.map((row) => [row.screen, row]));
  const flows = new Map<string, object[]>();
  for (const screen of new Set([...screens.keys(), ...counts.keys()])) {
    const { flow, label, closing } = screens.get(screen) ?? guessScreen(screen);
    const { reached, resumed, answered, exited, invalid } = counts.get(screen) ?? noCounts();
    // Most gateways never report a drop, so it is a visit that nothing followed. One may have begun before the first day.
    const dropped = Math.max(reached + resumed - answered - exited, 0);
    const row = { screen, label, closing, reached, dropped, exited, invalid, resumed };
    flows.set(flow, [...(flows.get(flow) ?? []), row]);
  }
  return Array.from(flows, ([flow, screens]) => ({ flow, screens }));
}
