import type { Channel, Reply } from '../gateway/exchange.js';
import { type Answer, FIXED_WORDS, type FixedWord } from '../runtime/hop-report.js';
import type { Program } from '../runtime/program.js';
import type { Runtime } from '../runtime/runtime.js';
import { measure } from '../text/gsm.js';
import { toScreenText } from '../text/transliterate.js';
import type { HopContext } from './hop-context.js';

/** A closing screen that needs no session. */
export function fixedReply(
  { program: { languages }, now }: Runtime,
  channel: Channel,
  word: FixedWord,
  language?: string,
  text?: string,
): Reply {
  const shown = toScreenText(text ?? languages.say(languages.choose(language))(word), channel);
  return { text: shown, end: true, secret: false, number: 0, at: now() };
}

/** The same, in the caller's language as far as it is known. */
export function fixed({ runtime, channel, session, incoming }: HopContext, word: FixedWord): Answer {
  const text = word === 'maintenance' ? runtime.maintenance?.(incoming.phone)?.message : undefined;
  return {
    reply: fixedReply(runtime, channel, word, session.record?.dialogue.language ?? incoming.language, text),
    result: word,
  };
}

/** With no session there is no second page, so these are checked at start-up. */
export function checkFixedReplies({ languages }: Program, channel: Channel): void {
  for (const language of languages.all) {
    for (const word of FIXED_WORDS) {
      const { used, room, unit } = measure(toScreenText(languages.say(language)(word), channel), channel.limit);
      if (used <= room) continue;
      throw new Error(
        `The words "${word}" in "${language}" take ${used} ${unit}, and a screen of the gateway "${channel.name}" holds ${room}. ` +
          "Shorten them in the app's `words` or its catalogue.",
      );
    }
  }
}
