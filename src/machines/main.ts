import { flow } from 'starhash';
import { account } from './account/account.js';
import { knowMore } from './know-more.js';

const { machine, menu } = flow();

/** The parent machine. One more option here adds a flow to the app. */
export const main = machine({
  id: 'main',
  initial: 'welcome',
  states: {
    welcome: menu(
      'Welcome to IXO USSD',
      [
        { label: 'Know More', flow: knowMore },
        { label: 'Account Menu', flow: account },
      ],
      { navigation: { footer: ['exit'] }, onePage: true },
    ),
  },
});
