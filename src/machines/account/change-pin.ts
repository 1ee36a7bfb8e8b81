import { flow, type Secret } from 'starhash';
import { t } from '../locales/index.js';
import { changePin } from './members.js';
import { newPin } from './new-pin.js';

const { machine, call, end, finish } = flow<{ pin: Secret }>();

export const pinChange = machine({
  id: 'pinChange',
  initial: 'newPin',
  states: {
    newPin: call(newPin, { save: 'pin', done: 'save' }),
    save: call(changePin, {
      input: ({ pin }) => pin,
      done: { next: 'over', notice: t('pinChanged') },
      failed: { next: 'over', notice: t('pinNotChanged') },
      unknown: 'unsure',
    }),
    unsure: end(t('pinChangeUnsure')),
    over: finish(),
  },
});
