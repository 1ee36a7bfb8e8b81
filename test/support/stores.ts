import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { describe, inject } from 'vitest';

/** `describe`, skipped unless these servers are installed. */
export function needing(...servers) {
  const missing = servers.filter((name) => !inject(name));
  return (name, suite) =>
    missing.length === 0 ? describe(name, suite) : describe.skip(`${name} (needs ${missing.join(' and ')})`, suite);
}

export async function query(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** The URL of a new, empty database. */
export async function freshDatabase(server = inject('postgres')) {
  const name = `test_${randomBytes(6).toString('hex')}`;
  await query(server, `create database ${name}`);
  return server.replace(/postgres$/, name);
}

/** Settings for instances that share a new database, and Redis if asked. */
export async function sharedSettings({ redis = false } = {}) {
  return {
    DATABASE_URL: await freshDatabase(),
    PIN_ENCRYPTION_KEY: randomBytes(16).toString('hex'),
    ...(redis && { REDIS_URL: inject('redis'), SESSION_KEY_PREFIX: `${randomBytes(6).toString('hex')}:` }),
  };
}

export const silentLog = { debug() {}, info() {}, warn() {}, error() {} };
