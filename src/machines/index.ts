import { defineApp } from 'starhash';
import { createMembersTable } from './account/members-table.js';
import { main } from './main.js';

export default defineApp({
  machine: main,
  migrations: { '001-members': createMembersTable },
});
