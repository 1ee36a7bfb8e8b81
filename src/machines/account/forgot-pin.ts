import { flow, pin, type Secret } from 'starhash';
import { t } from '../locales/index.js';
import { resetPin } from './members.js';
import { newPin } from './new-pin.js';

const { machine, confirm, secret, call, end } = flow<{ pin: Secret; code: Secret }>();

/** An operator starts the reset, and the code comes by SMS. */
export const forgotPin = machine({
  id: 'forgotPin',
  initial: 'hasCode',
  states: {
    hasCode: confirm(t('hasResetCode'), { yes: 'pin', no: 'noCode' }),
    pin: call(newPin, { save: 'pin', done: 'code' }),
    code: secret(t('enterResetCode'), { parse: pin({ min: 6 }), save: 'code', next: 'reset' }),
    reset: call(resetPin, {
      input: ({ code, pin }) => ({ code, pin }),
      done: [
        { when: (_, { value }) => value === 'right', next: 'changed' },
        { when: (_, { value }) => value === 'wrong', next: 'code', notice: t('wrongResetCode') },
        'noCode',
      ],
      failed: 'sorry',
    }),
    changed: end(t('pinChanged')),
    noCode: end(t('askForResetCode')),
    sorry: end(t('pinNotChanged')),
  },
});
