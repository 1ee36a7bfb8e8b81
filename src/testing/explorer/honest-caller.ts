import type { Program } from '../../engine/program.js';
import type { ScreenSize } from '../../engine/text/gsm.js';
import { toScreenText } from '../../engine/text/transliterate.js';
import type { PhoneScreen } from '../transcript.js';

interface Caller {
  readonly screen: PhoneScreen | undefined;
  send(entry: string): Promise<unknown>;
}

const MOST_PAGES = 50;

/** Says Yes if the engine doubts a consent, as an honest caller would. A path of the model has no such screen. */
export async function confirmAgain(
  caller: Caller,
  program: Program,
  language: string,
  size: ScreenSize,
): Promise<void> {
  const shown = (word: 'confirmAgain' | 'yes'): string => toScreenText(program.languages.say(language)(word), size);
  if (!caller.screen?.text.startsWith(shown('confirmAgain'))) return;
  for (let page = 0; page < MOST_PAGES; page++) {
    const yes = caller.screen.text
      .split('\n')
      .findLast((line) => line.replace(/^\d+\. /, '') === shown('yes') && /^\d/.test(line));
    await caller.send(yes?.split('.')[0] ?? program.navigation.more);
    if (yes) return;
  }
}
