import { defineApp } from 'starhash';
import { createMembersTable } from './account/members-table.js';
import { t } from './locales/index.js';
import { main } from './main.js';

export default defineApp({
  machine: main,
  catalogue: t,
  shortcuts: ['1', '1*?', '2', '2*?'],
  migrations: { '001-members': createMembersTable },
});
