import { flow, type Secret, storedPin } from 'starhash';
import { changePin } from './members.js';
import { newPin } from './new-pin.js';

const { machine, menu, call, end, finish } = flow<{ name: string; pin: Secret }, { input: { name: string } }>();

/** What a member can do. All of it is behind the PIN. */
export const member = machine({
  id: 'member',
  pin: storedPin,
  initial: 'home',
  states: {
    home: menu(
      ({ name }) => `Welcome, ${name}`,
      [
        { label: 'Change PIN', next: 'newPin' },
        { label: 'Account Menu', next: 'left' },
      ],
    ),
    newPin: call(newPin, { save: 'pin', done: 'changePin' }),
    changePin: call(changePin, {
      input: ({ pin }) => pin,
      done: { next: 'home', notice: 'PIN changed.' },
      failed: { next: 'home', notice: 'Your PIN was not changed.' },
      unknown: 'unsure',
    }),
    unsure: end('We could not confirm the change. Next time try your new PIN first, then your old one.'),
    left: finish(),
  },
});
