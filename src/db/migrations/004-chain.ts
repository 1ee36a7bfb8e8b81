import type { Migration } from 'kysely';

export const chain: Migration = {
  async up() {},
};
