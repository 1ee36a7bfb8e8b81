import { flow } from 'starhash';
import { createAccount } from './create-account.js';
import { logIn } from './log-in.js';

const { machine, menu } = flow();

export const account = machine({
  id: 'account',
  initial: 'choose',
  states: {
    choose: menu('Account Menu', [
      { label: 'Log in', flow: logIn },
      { label: 'Create account', flow: createAccount },
    ]),
  },
});
