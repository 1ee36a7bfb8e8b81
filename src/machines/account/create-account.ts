import { flow, name, type Secret } from 'starhash';
import { t } from '../locales/index.js';
import { createMember, findMember } from './members.js';
import { newPin } from './new-pin.js';

const { machine, ask, call, show, end } = flow<{ name: string; pin: Secret }>();

export const createAccount = machine({
  id: 'createAccount',
  resume: true,
  initial: 'lookUp',
  states: {
    lookUp: call(findMember, { done: [{ when: (_, { value }) => !value, next: 'name' }, 'taken'], failed: 'sorry' }),
    name: ask(t('enterName'), { parse: name(), save: 'name', next: 'pin' }),
    pin: call(newPin, { save: 'pin', done: 'create' }),
    create: call(createMember, {
      input: ({ name, pin }) => ({ name, pin }),
      done: [{ when: (_, { value }) => value === 'created', next: 'created' }, 'taken'],
      failed: 'sorry',
    }),
    created: end(t('accountCreated')),
    taken: show(t('accountTaken')),
    sorry: end(t('accountFailed')),
  },
});
