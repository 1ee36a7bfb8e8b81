import { type Answers, flow, number, questionnaire, storedPin } from 'starhash';
import { submitClaim } from 'starhash/ixo';
import { t } from '../locales/index.js';

/** To ask something else, change this list. */
const activity = questionnaire('activity', [
  {
    id: 'activity',
    prompt: t('whichActivity'),
    options: [
      { value: 'planting', label: t('planting') },
      { value: 'cooking', label: t('cooking') },
    ],
  },
  {
    id: 'trees',
    prompt: t('howManyTrees'),
    parse: number({ max: 10_000 }),
    when: ({ activity }) => activity === 'planting',
  },
  { id: 'days', prompt: t('howManyDays'), parse: number({ max: 31 }) },
]);

const { machine, call, askPin, end } = flow<{ answers: Answers }>();

export const report = machine({
  id: 'report',
  resume: true,
  initial: 'questions',
  states: {
    questions: call(activity, { save: 'answers', done: 'confirm' }),
    confirm: askPin(storedPin, { always: true, prompt: t('confirmReport', ({ answers }) => answers), next: 'submit' }),
    submit: call(submitClaim, {
      input: ({ answers }) => ({ type: 'Activity', answers }),
      done: 'saved',
      failed: 'sorry',
    }),
    saved: end(t('reportSaved')),
    sorry: end(t('reportFailed')),
  },
});
