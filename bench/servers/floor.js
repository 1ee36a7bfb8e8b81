// node:http and one write to the store, with no framework.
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

const write = await (process.env.REDIS_URL ? redisWriter() : postgresWriter());

async function screen(text) {
  const [choice, to, amount, answer] = text.split('*');
  if (!choice) return 'CON Wallet\n1. Send money\n2. More';
  if (!amount) return to ? 'CON Amount' : 'CON Recipient';
  if (!answer) return `CON Send ${amount} to ${to}?\n1. Yes\n2. No`;
  await transfer({ to, amount });
  return `END Sent ${amount} to ${to}.`;
}

listen((request, response) => {
  let body = '';
  request.on('data', (chunk) => {
    body += chunk;
  });
  request.on('end', async () => {
    const { sessionId, text } = JSON.parse(body);
    await write(sessionId, text);
    response.end(await screen(text));
  });
});
