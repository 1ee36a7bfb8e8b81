import type { Languages } from '../flow/languages.js';
import type { FlowScope, Scope } from '../scope.js';
import type { CallerPart, DialogueDraft } from './dialogue-state.js';

export type DialogueScope = FlowScope & { language: string };

/** What the flows of one dialogue can ask of it. Its `language` may change within a hop. */
export function dialogueScope(
  hop: Scope,
  languages: Languages,
  state: CallerPart & Pick<DialogueDraft, 'notice' | 'wrongPins'>,
  took: FlowScope['took'],
  survey: FlowScope['survey'],
): DialogueScope {
  const scope: DialogueScope = {
    took,
    survey,
    caller: hop.caller,
    now: hop.now,
    get: hop.get,
    lists: hop.lists,
    source: hop.source,
    seal: hop.seal,
    reveal: hop.reveal,
    language: languages.choose(state.language, hop.language),
    say: (word, values) => languages.say(scope.language)(word, values),
    notify(text) {
      state.notice = { text, page: 0 };
    },
    pins: {
      hasPassed: (check) => state.passed?.includes(check) ?? false,
      pass(check, prompt) {
        if (prompt) state.prompts = { ...state.prompts, [check]: prompt };
        state.passed = [...new Set(state.passed).add(check)];
      },
      miss() {
        state.wrongPins = (state.wrongPins ?? 0) + 1;
        return state.wrongPins;
      },
    },
  };
  return scope;
}
