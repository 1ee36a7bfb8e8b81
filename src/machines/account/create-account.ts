import { flow, name, type Secret } from 'starhash';
import { createMember, findMember } from './members.js';
import { newPin } from './new-pin.js';

const { machine, ask, call, show, end } = flow<{ name: string; pin: Secret }>();

export const createAccount = machine({
  id: 'createAccount',
  initial: 'lookUp',
  states: {
    lookUp: call(findMember, { done: [{ when: (_, { value }) => !value, next: 'name' }, 'taken'], failed: 'sorry' }),
    name: ask('Enter your full name', { parse: name(), save: 'name', next: 'pin' }),
    pin: call(newPin, { save: 'pin', done: 'create' }),
    create: call(createMember, {
      input: ({ name, pin }) => ({ name, pin }),
      done: [{ when: (_, { value }) => value === 'created', next: 'created' }, 'taken'],
      failed: 'sorry',
      unknown: 'unsure',
    }),
    created: end('Account created. Dial again to log in with your PIN.'),
    taken: show('This number already has an account. Please log in.'),
    sorry: end('We could not create your account. Please try again later.'),
    unsure: end('We could not confirm your account. Dial again and try to log in.'),
  },
});
