// node:http and one write to the store, with no framework. With both stores, also the round trips of a journal.
import { randomUUID } from 'node:crypto';
import { listen, transfer } from './contender.js';

async function redisWriter() {
  const redis = new (await import('ioredis')).Redis(process.env.REDIS_URL);
  return (key, text) => redis.set(`floor:${key}`, text, 'EX', 300);
}

async function postgresWriter() {
  const pool = new (await import('pg')).Pool({ connectionString: process.env.DATABASE_URL, max: 10 });
  await pool.query('create table if not exists floor (key text primary key, data text not null)');
  const text = 'insert into floor values ($1, $2) on conflict (key) do update set data = excluded.data';
  return (...values) => pool.query({ name: 'upsert', text, values });
}

/** Looks for the phone's earlier writes, notes this one in the session and the table, and records its outcome. */
async function journalled() {
  const pool = new (await import('pg')).Pool({ connectionString: process.env.DATABASE_URL, max: 10 });
  await pool.query('create table floor_journal (phone text, id uuid, state text, primary key (phone, id))');
  return async (order, { sessionId, phoneNumber }) => {
    const row = [phoneNumber, randomUUID()];
    await pool.query('select id from floor_journal where phone = $1', [phoneNumber]);
    await write(sessionId, row[1]);
    await pool.query(`insert into floor_journal values ($1, $2, 'running')`, row);
    await transfer(order);
    await pool.query(`update floor_journal set state = 'done' where phone = $1 and id = $2`, row);
  };
}

const write = await (process.env.REDIS_URL ? redisWriter() : postgresWriter());
const pay = process.env.REDIS_URL && process.env.DATABASE_URL ? await journalled() : transfer;

async function screen(hop) {
  const { text } = hop;
  const [choice, to, amount, answer] = text.split('*');
  if (!choice) return 'CON Wallet\n1. Send money\n2. More';
  if (!amount) return to ? 'CON Amount' : 'CON Recipient';
  if (!answer) return `CON Send ${amount} to ${to}?\n1. Yes\n2. No`;
  await pay({ to, amount }, hop);
  return `END Sent ${amount} to ${to}.`;
}

listen((request, response) => {
  let body = '';
  request.on('data', (chunk) => {
    body += chunk;
  });
  request.on('end', async () => {
    const hop = JSON.parse(body);
    const reply = await screen(hop);
    await write(hop.sessionId, hop.text);
    response.end(reply);
  });
});
