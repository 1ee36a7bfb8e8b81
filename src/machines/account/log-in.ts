import { flow } from 'starhash';
import { member } from './member.js';
import { findMember } from './members.js';

const { machine, call, show, end, finish } = flow<{ name: string }>();

export const logIn = machine({
  id: 'logIn',
  initial: 'lookUp',
  states: {
    lookUp: call(findMember, {
      done: [
        { when: (_, { value }) => !value, next: 'stranger' },
        { next: 'member', set: (_, { value }) => ({ ...value }) },
      ],
      failed: 'sorry',
    }),
    member: call(member, { input: ({ name }) => ({ name }), done: 'left' }),
    stranger: show('This number has no account yet. Go back to create one.'),
    sorry: end('We could not log you in. Please try again later.'),
    left: finish(),
  },
});
