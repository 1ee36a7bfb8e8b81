import type { Migration } from 'kysely';

export const funnels: Migration = {
  async up() {},
};
