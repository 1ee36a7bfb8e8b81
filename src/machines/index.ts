import { defineApp } from 'starhash';
import { ixo } from 'starhash/ixo';
import { issueMembership } from './account/members.js';
import { createMembersTable } from './account/members-table.js';
import { t } from './locales/index.js';
import { main } from './main.js';

export default defineApp({
  machine: main,
  catalogue: t,
  shortcuts: ['1', '1*?', '2', '2*?'],
  migrations: { '001-members': createMembersTable },
  jobs: [issueMembership],
  extensions: [
    ixo({
      claimSms: ({ status }, language) => t.format(language, status === 'approved' ? 'claimApproved' : 'claimRejected'),
    }),
  ],
});
