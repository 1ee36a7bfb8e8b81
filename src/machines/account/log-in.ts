import { flow } from 'starhash';
import { t } from '../locales/index.js';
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
    stranger: show(t('noAccount')),
    sorry: end(t('logInFailed')),
    left: finish(),
  },
});
