import { flow, setLanguage } from 'starhash';
import { t } from '../locales/index.js';

const { machine, menu, call, finish } = flow<{ language: string }>();

const NAMES = { en: 'English', sw: 'Kiswahili', fr: 'Français' };

export const language = machine({
  id: 'language',
  initial: 'choose',
  states: {
    choose: menu(
      t('language'),
      Object.entries(NAMES).map(([language, label]) => ({ label, set: { language }, next: 'save' })),
    ),
    save: call(setLanguage, {
      input: ({ language }) => language,
      done: { next: 'done', notice: t('languageSaved') },
      failed: { next: 'done', notice: t('languageNotSaved') },
    }),
    done: finish(),
  },
});
