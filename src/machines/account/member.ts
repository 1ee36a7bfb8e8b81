import { flow, type Secret, storedPin } from 'starhash';
import { t } from '../locales/index.js';
import { changePin } from './members.js';
import { newPin } from './new-pin.js';

const { machine, menu, call, end, finish } = flow<{ name: string; pin: Secret }, { input: { name: string } }>();

/** What a member can do. All of it is behind the PIN. */
export const member = machine({
  id: 'member',
  pin: storedPin,
  initial: 'home',
  states: {
    home: menu(t('welcomeMember'), [
      { label: t('changePin'), next: 'newPin' },
      { label: t('accountMenu'), next: 'left' },
    ]),
    newPin: call(newPin, { save: 'pin', done: 'changePin' }),
    changePin: call(changePin, {
      input: ({ pin }) => pin,
      done: { next: 'home', notice: t('pinChanged') },
      failed: { next: 'home', notice: t('pinNotChanged') },
      unknown: 'unsure',
    }),
    unsure: end(t('pinChangeUnsure')),
    left: finish(),
  },
});
