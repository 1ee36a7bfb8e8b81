import { testImports } from './test-runner.js';

const INDEX = `import { defineApp } from 'starhash';
import { main } from './main.js';
import { callerData } from './sign-up.js';

export default defineApp({
  machine: main,
  callerData,
  // These run at start, in the order of their names. Add a new one for each change.
  migrations: {
    '001-sign-ups': {
      up: ({ schema }) =>
        schema
          .createTable('sign_up')
          .addColumn('phone', 'text', (column) => column.primaryKey())
          .addColumn('name', 'text', (column) => column.notNull())
          .execute(),
    },
  },
});
`;

const MAIN = `import { flow } from 'starhash';
import { signUp } from './sign-up.js';

const { machine, menu, show } = flow();

/** The parent machine. One more option here adds a flow to the app. */
export const main = machine({
  id: 'main',
  initial: 'welcome',
  states: {
    welcome: menu('Welcome', [
      { label: 'Sign up', flow: signUp },
      { label: 'Help', next: 'help' },
    ]),
    help: show('Sign up once, and we will know you by your number.'),
  },
});
`;

const SIGN_UP = `import { type CallerData, database, flow, name, transactionalWrite } from 'starhash';

type Tables = { sign_up: { phone: string; name: string } };

// It commits once or not at all. For a call to another system, use \`write\`.
export const saveMember = transactionalWrite('saveMember', async (name: string, { transaction, caller }) => {
  await transaction
    .withTables<Tables>()
    .insertInto('sign_up')
    .values({ phone: caller.phone, name })
    .onConflict((conflict) => conflict.column('phone').doUpdateSet({ name }))
    .execute();
});

// An operator can export or erase a caller. This adds the app's own tables to that.
export const callerData: CallerData = {
  export: (phone, { use }) =>
    use(database).withTables<Tables>().selectFrom('sign_up').selectAll().where('phone', '=', phone).execute(),
  async erase(phone, { use }) {
    await use(database).withTables<Tables>().deleteFrom('sign_up').where('phone', '=', phone).execute();
  },
};

const { machine, ask, confirm, call, end } = flow<{ name: string }>();

export const signUp = machine({
  id: 'signUp',
  resume: true,
  initial: 'name',
  states: {
    name: ask('What is your name?', { parse: name(), save: 'name', next: 'confirm' }),
    confirm: confirm(({ name }) => \`Sign up as \${name}?\`, { yes: 'save', no: 'name', freshKeys: true }),
    save: call(saveMember, { input: ({ name }) => name, done: 'thanks', failed: 'sorry' }),
    thanks: end(({ name }) => \`Thank you, \${name}.\`),
    sorry: end('That did not work. Please try again later.'),
  },
});
`;

const CHECK = `import type { ExploreOptions } from 'starhash/testing';

// \`starhash check\` and the app's test hold the app to these.
export default {
  invariants: {
    'nobody is saved before saying Yes': ({ calling, lastEntry }) =>
      !calling('saveMember') || lastEntry('signUp.confirm') === '1',
  },
} satisfies ExploreOptions;
`;

const testOf = (hasVitest: boolean): string => `${testImports(hasVitest)}
import app from '../../src/machines/index.js';
import options from '../../starhash.check.js';

// A test for each path through the app. These follow it as it changes.
for (const { name, run } of await flowTests(app, options)) test(name, run);

test('a caller signs up', async () => {
  const phone = testPhone(app);
  await phone.dial().send('1', 'Ama').expect('Sign up as Ama?').send('1').expectEnd('Thank you, Ama.');
  await phone.close();
});
`;

/** The starter's files, by their paths. */
export function starterApp(hasVitest: boolean): Record<string, string> {
  return {
    'src/machines/index.ts': INDEX,
    'src/machines/main.ts': MAIN,
    'src/machines/sign-up.ts': SIGN_UP,
    'starhash.check.ts': CHECK,
    'test/app/app.test.ts': testOf(hasVitest),
  };
}
