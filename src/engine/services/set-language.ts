import { type Dependency, dependency } from '../services/dependency.js';
import { type Service, toService } from '../services/service.js';

/** The language that each phone has chosen. */
export interface LanguageChoices {
  get(phone: string): Promise<string | undefined>;
  set(phone: string, language: string): Promise<void>;
}

export const languageChoices: Dependency<LanguageChoices> = dependency('languageChoices');

/**
 * The language that a phone has saved, or else the app's default. For a job or a callback, which has no hop.
 *
 * @example
 * await use(sms).send(phone, t.format(await use(languageOf)(phone), 'paid'));
 */
export const languageOf: Dependency<(phone: string) => Promise<string>> = dependency('languageOf');

/**
 * Saves the caller's language, and switches the dialogue to it.
 *
 * @example
 * call(setLanguage, { input: () => 'sw', done: 'menu', failed: 'sorry' });
 */
export const setLanguage: Service<string, string> = toService({
  kind: 'write',
  name: 'setLanguage',
  idempotent: true,
  backMayCross: true,
  setsLanguage: true,
  samples: (language) => [language],
  async run(language: string, { use, caller }) {
    await use(languageChoices).set(caller.phone, language);
    return language;
  },
});
