import { scryptSync } from 'node:crypto';
import { Caller, type Step } from '../driver/caller.js';
import { finish, metered, paced } from '../driver/load.js';
import { median, rounded, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const PER_SECOND = 5;
const SECONDS = 2;
const ROUNDS = 5;
const MEMBERS = PER_SECOND * SECONDS;

const MENU: Step = ['', 'CON Wallet'];
const JOIN: Step[] = [MENU, ['3', 'CON New PIN'], ['7391', 'END Saved']];
const LOG_IN: Step[] = [MENU, ['4', 'CON Enter your PIN'], ['7391', 'CON Account']];
const pay = (amount: number): Step[] => [
  ['1', 'CON Recipient'],
  ['0201234567', 'CON Amount'],
  [String(amount), `CON Send ${amount}`],
  ['1', `END Sent ${amount}`],
];

/** At the first release's cost. */
function scryptUs(): number {
  const before = process.cpuUsage();
  scryptSync('7391', 'salt', 32, { N: 2 ** 15, maxmem: 2 ** 26 });
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

/** Whole dialogues with a PIN, at light load. */
export async function login({ postgres, redis, starhash }: Stage): Promise<void> {
  const server = await starhash('Starhash', {
    ...postgres,
    ...redis,
    WITH_PINS: 'true',
    PHONE_DIALS_PER_MINUTE: '1000',
  });
  let turn = 0;
  const play = (steps: (turn: number) => Step[]): Promise<void> =>
    finish(server, new Caller(() => steps(++turn), `+23355000${1000 + (turn % MEMBERS)}`));
  const dialogues = {
    'log in': (): Step[] => [...LOG_IN, ['*', 'END']],
    'log in and pay': (amount: number): Step[] => [...LOG_IN, ...pay(amount)],
  };
  for (let member = 0; member < MEMBERS; member++) await play(() => JOIN);
  for (let warm = 0; warm < 150; warm++) await play(dialogues['log in and pay']);

  const rows: Record<string, Record<string, number>> = {};
  for (const [name, steps] of Object.entries(dialogues)) {
    const rounds = [];
    while (rounds.length < ROUNDS) {
      const cost = await metered(server, () => paced(PER_SECOND, SECONDS, () => play(steps)).then(() => MEMBERS));
      rounds.push({ ...cost, scryptUs: scryptUs() });
    }
    rows[name] = {
      'CPU ms': rounded(median(rounds.map(({ cpuUs }) => cpuUs)) / 1000, 1),
      "stores' ms": rounded(median(rounds.map(({ storesUs }) => storesUs)) / 1000, 1),
      'one scrypt hash, ms': rounded(median(rounds.map((round) => round.scryptUs)) / 1000, 1),
    };
  }
  console.log(`${PER_SECOND} dialogues a second:`);
  console.table(rows);
  for (const [name, row] of Object.entries(rows))
    target(`CPU to ${name}, against one scrypt hash`, row['CPU ms'] / row['one scrypt hash, ms'], 'at most', 0.5);
}
