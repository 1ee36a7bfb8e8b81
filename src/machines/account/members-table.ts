import { type Generated, type Migration, sql } from 'kysely';

export type MemberTables = {
  member: {
    phone: string;
    name: string;
    /** The idempotency key of the write that made the row. */
    created_by: string;
    created_at: Generated<Date>;
  };
};

export const createMembersTable: Migration = {
  up: (db) =>
    db.schema
      .createTable('member')
      .addColumn('phone', 'text', (column) => column.primaryKey())
      .addColumn('name', 'text', (column) => column.notNull())
      .addColumn('created_by', 'text', (column) => column.notNull())
      .addColumn('created_at', 'timestamptz', (column) => column.notNull().defaultTo(sql`now()`))
      .execute(),
};
