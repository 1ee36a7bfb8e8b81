import type { Channel, Reply } from '../gateway.js';
import { measure } from '../text/gsm.js';
import { toScreenText } from '../text/transliterate.js';
import type { Runtime } from './runtime.js';

const FIXED_WORDS = [
  'invalidRequest',
  'unavailable',
  'outcomeUnknown',
  'expired',
  'unknownCode',
  'tooManyRequests',
  'goodbye',
] as const;

export type FixedWord = (typeof FIXED_WORDS)[number];

/** A closing screen that needs no session. */
export function fixedReply(runtime: Runtime, channel: Channel, word: FixedWord): Reply {
  const text = toScreenText(runtime.program.say(word), channel.unicode);
  return { text, end: true, secret: false, number: 0, at: runtime.now() };
}

/** With no session there is no second page, so these are checked at start-up. */
export function checkFixedReplies(runtime: Runtime, channel: Channel): void {
  for (const word of FIXED_WORDS) {
    const { used, room, unit } = measure(fixedReply(runtime, channel, word).text, channel.limit);
    if (used > room) {
      throw new Error(
        `The words "${word}" take ${used} ${unit}, and a screen of the gateway "${channel.name}" holds ${room}. ` +
          "Shorten them in the app's `words`.",
      );
    }
  }
}
