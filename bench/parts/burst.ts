import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Caller, type Step } from '../driver/caller.js';
import { atRate, finish, paced } from '../driver/load.js';
import { median, percentile, rounded, takingTurns, target } from '../driver/report.js';
import type { Stage } from '../driver/stage.js';

const MENU_RATE = 400;
const SECONDS = 4;
/** Of sign-ups, and again of logins. */
const BURST = 15;
const ROUNDS = 11;
const SPIN = `os.setPriority(10); for (const end = Date.now() + ${SECONDS * 1000}; Date.now() < end; );`;

const WELCOME: Step = ['', 'CON Welcome'];
const ACCOUNT: Step = ['2', 'CON Account Menu'];
const BROWSE: Step[] = [
  WELCOME,
  ['1', 'CON Information'],
  ['2', 'CON Opening'],
  ['0', 'CON Information'],
  ['*', 'END'],
];
const SIGN_UP: Step[] = [
  WELCOME,
  ACCOUNT,
  ['2', 'CON Enter your full'],
  ['Ama', 'CON Choose'],
  ['7391', 'CON Enter the PIN'],
  ['7391', 'END Account created'],
];
// The dial is told "Last time: Account created".
const LOG_IN: Step[] = [['', 'CON '], ACCOUNT, ['1', 'CON Enter your PIN'], ['7391', 'CON Welcome, Ama']];

/** Menu hops of the example app, alone and beside PIN hashing, key making and credential signing. */
export async function burst({ postgres, redis, starhash }: Stage): Promise<void> {
  const server = await starhash('example', { ...postgres, ...redis }, { file: 'servers/example.js' });
  const menus = (seconds: number): Promise<number[]> =>
    atRate(server, MENU_RATE, seconds, () => new Caller(() => BROWSE));
  const members: string[] = [];
  let phones = 0;
  const signUp = async (): Promise<void> => {
    const phone = `+23355${String(++phones).padStart(7, '0')}`;
    await finish(server, new Caller(() => SIGN_UP, phone));
    members.push(phone);
  };
  const logIn = (): Promise<void> => finish(server, new Caller(() => LOG_IN, members.shift()));
  while (phones < BURST * 2) await signUp();
  await menus(10);

  const besides: (() => Promise<unknown>)[] = [
    async () => {},
    () => paced(BURST, 1, () => Promise.all([signUp(), logIn()])),
    // The control: what the loss of one core does to the server, the stores and this driver.
    () => once(spawn(process.execPath, ['-e', SPIN]), 'exit'),
  ];
  const [quiet, busy, control] = await takingTurns(besides, ROUNDS, async (beside) => {
    const [times] = await Promise.all([menus(SECONDS), beside()]);
    // Lets the jobs of a burst end before the next turn.
    await menus(1);
    return times;
  });
  const row = (rounds: number[][]) => ({
    'p50 ms': rounded(median(rounds.flat()), 2),
    'p99 ms': rounded(median(rounds.map((times) => percentile(times, 0.99))), 2),
  });
  console.log(
    `${MENU_RATE} menu hops a second for ${SECONDS} s; the burst is ${BURST} sign-ups and ${BURST} logins in one second:`,
  );
  console.table({ alone: row(quiet), 'with the burst': row(busy), 'beside an unrelated busy process': row(control) });
  target('p99 of menu hops with the burst, against without', row(busy)['p99 ms'] / row(quiet)['p99 ms'], 'at most', 2);
}
