import { flow } from 'starhash';
import { account } from './account/account.js';
import { knowMore } from './know-more.js';
import { t } from './locales/index.js';

const { machine, menu } = flow();

/** The parent machine. One more option here adds a flow to the app. */
export const main = machine({
  id: 'main',
  initial: 'welcome',
  states: {
    welcome: menu(
      t('welcome'),
      [
        { label: t('knowMore'), flow: knowMore },
        { label: t('accountMenu'), flow: account },
      ],
      { navigation: { footer: ['exit'] }, onePage: true },
    ),
  },
});
