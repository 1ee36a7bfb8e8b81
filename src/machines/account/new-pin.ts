import { flow, pin, type Secret } from 'starhash';
import { t } from '../locales/index.js';

const { machine, secret, finish } = flow<{ pin: Secret }, { output: Secret }>();

/** Asks for a new PIN twice, and hands it back sealed. */
export const newPin = machine({
  id: 'newPin',
  initial: 'choose',
  states: {
    choose: secret(t('choosePin'), { parse: pin({ refuseEasy: true }), save: 'pin', next: 'repeat' }),
    repeat: secret(t('repeatPin'), {
      sameAs: 'pin',
      // The slip may have been in the first entry.
      different: { next: 'choose', notice: t('pinsDiffer') },
      next: 'chosen',
    }),
    chosen: finish(({ pin }) => pin),
  },
});
