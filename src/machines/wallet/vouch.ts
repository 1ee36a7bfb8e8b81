import { flow, phone, storedPin, write } from 'starhash';
import { credentials } from 'starhash/ixo';
import { t } from '../locales/index.js';

const THREE_DAYS_MS = 3 * 86_400_000;

type Asker = { name: string; phone: string };
const asked = flow<Asker, { input: Asker; output: boolean }>();

/** Runs on the other member's phone. Their dial offers it before any log-in, so it has a PIN of its own. */
const vouch = asked.machine({
  id: 'vouch',
  pin: storedPin,
  // Anyone who holds that phone can read the title, so the name stands behind the PIN.
  title: t('vouchTitle', ({ phone }) => ({ phone })),
  initial: 'know',
  states: {
    know: asked.confirm(t('doYouKnow'), { yes: 'agree', no: 'refuse' }),
    agree: asked.finish(() => true),
    refuse: asked.finish(() => false),
  },
});

const issueVouched = write(
  'issueVouched',
  async (name: string, { use, caller }) => {
    await use(credentials).issue(caller.phone, 'vouched', { type: 'VouchedMember', subject: { name } });
  },
  { idempotent: true },
);

const { machine, ask, confirm, askPhones, call, end } = flow<
  { name: string; to: string },
  { input: { name: string } }
>();

export const askToVouch = machine({
  id: 'askToVouch',
  initial: 'who',
  states: {
    who: ask(t('whoVouches'), {
      parse: phone(),
      validate: (_, { value, caller, language }) =>
        value === caller.phone ? t.format(language, 'notYourself') : undefined,
      save: 'to',
      next: 'sure',
    }),
    sure: confirm(t('confirmAskToVouch'), { yes: 'ask', no: 'who' }),
    // The dialogue closes here, and the last screen comes by SMS.
    ask: askPhones(vouch, {
      phones: ({ to }) => to,
      input: ({ name }, { caller }) => ({ name, phone: caller.phone }),
      withinMs: THREE_DAYS_MS,
      agreed: 'issue',
      refused: 'refused',
      unanswered: 'unanswered',
    }),
    issue: call(issueVouched, { input: ({ name }) => name, done: 'vouched', failed: 'sorry' }),
    vouched: end(t('vouched')),
    refused: end(t('notVouched')),
    unanswered: end(t('vouchUnanswered')),
    sorry: end(t('vouchNotSaved')),
  },
});
