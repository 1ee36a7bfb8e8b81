import { defineApp } from 'starhash';
import { ixo } from 'starhash/ixo';
import { payments } from 'starhash/payments';
import { issueMembership } from './account/members.js';
import { createMembersTable } from './account/members-table.js';
import { isDemoOn, markDemo } from './airtime/demo.js';
import { demoProvider } from './airtime/demo-provider.js';
import { provider } from './airtime/provider.js';
import { createAirtimeTables } from './airtime/tables.js';
import { callerData } from './caller-data.js';
import { t } from './locales/index.js';
import { main } from './main.js';

export default defineApp({
  machine: main,
  catalogue: t,
  shortcuts: ['1', '1*?', '2', '2*?'],
  migrations: { '001-members': createMembersTable, '002-airtime': createAirtimeTables },
  jobs: [issueMembership],
  callerData,
  middleware: [markDemo],
  connections: [provider],
  apis: [demoProvider],
  extensions: [
    payments({ when: isDemoOn }),
    ixo({
      claimSms: ({ status }, language) => t.format(language, status === 'approved' ? 'claimApproved' : 'claimRejected'),
    }),
  ],
});
