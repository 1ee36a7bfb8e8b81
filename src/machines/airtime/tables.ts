import type { Generated, Migration } from 'kysely';
import { database, dependency } from 'starhash';

type AirtimeTables = {
  /** The first release's orders. They are only exported and erased. */
  airtime_order: { reference: string; phone: string; bundle: string; language: string; completed: Generated<boolean> };
  /** The demo provider's own ledger. */
  demo_charge: { key: string; phone: string; price: number };
};

export const airtimeTables = dependency('airtimeTables', (use) => use(database).withTables<AirtimeTables>());

export const createAirtimeTables: Migration = {
  async up({ schema }) {
    await schema
      .createTable('airtime_order')
      .addColumn('reference', 'text', (column) => column.primaryKey())
      .addColumn('phone', 'text', (column) => column.notNull())
      .addColumn('bundle', 'text', (column) => column.notNull())
      .addColumn('language', 'text', (column) => column.notNull())
      .addColumn('completed', 'boolean', (column) => column.notNull().defaultTo(false))
      .execute();
    await schema
      .createTable('demo_charge')
      .addColumn('key', 'text', (column) => column.primaryKey())
      .addColumn('phone', 'text', (column) => column.notNull())
      .addColumn('price', 'integer', (column) => column.notNull())
      .execute();
  },
};
