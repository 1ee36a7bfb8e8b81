import { flow } from 'starhash';
import { walletBalance } from 'starhash/ixo';
import { t } from '../locales/index.js';

const { machine, call, show } = flow<{ amount: number | null }>();

export const balance = machine({
  id: 'balance',
  initial: 'load',
  states: {
    load: call(walletBalance, {
      save: 'amount',
      done: [{ when: ({ amount }) => amount === null, next: 'offChain' }, 'shown'],
      failed: 'sorry',
    }),
    shown: show(t('balanceText')),
    offChain: show(t('walletOffChain')),
    sorry: show(t('notNow')),
  },
});
