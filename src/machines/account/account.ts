import { flow } from 'starhash';
import { t } from '../locales/index.js';
import { createAccount } from './create-account.js';
import { forgotPin } from './forgot-pin.js';
import { language } from './language.js';
import { logIn } from './log-in.js';

const { machine, menu } = flow();

export const account = machine({
  id: 'account',
  initial: 'choose',
  states: {
    choose: menu(t('accountMenu'), [
      { label: t('logIn'), flow: logIn },
      { label: t('createAccount'), flow: createAccount },
      { label: t('language'), flow: language },
      { label: t('forgotPin'), flow: forgotPin },
    ]),
  },
});
