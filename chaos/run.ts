import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { build } from './build.js';
import { check, describeVerdict } from './checker/check.js';
import { readEvidence } from './checker/evidence.js';
import type { RunOptions, Verdict } from './deployment.js';
import { runLoanChaos } from './loans/run-loans.js';
import { type PaymentChaos, runPaymentChaos } from './payments/run-payments.js';
import { AT_ONCE, runChaos } from './run-chaos.js';
import type { StoreName } from './schedule.js';

interface Flags {
  readonly seed: string;
  readonly hops: number;
  readonly kills: number;
  readonly atOnce: number;
  readonly sessions: StoreName;
  readonly deadline: number;
  readonly grace: number;
  readonly out?: string;
  readonly careless?: boolean;
  readonly journal: boolean;
  readonly check?: string;
  readonly payments?: PaymentChaos['provider'];
  readonly orders: number;
  readonly loans?: number;
}

const within = (min: number, max: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
};

const flags = new Command('chaos')
  .description('Moves money through three instances under faults, then checks the transcripts against the ledger.')
  .option('--seed <text>', "fixes the callers' scripts and the fault schedule, but not the timing", '1')
  .option('--hops <count>', 'at least this many hops, not counting copies', within(500, 2_000_000), 15_000)
  .option('--at-once <count>', 'callers on the phone at a time', within(10, 500), AT_ONCE)
  .option('--kills <count>', 'instances to kill; the other faults grow with it', within(0, 500), 10)
  .addOption(new Option('--sessions <store>', 'where sessions are').choices(['redis', 'postgres']).default('redis'))
  .option('--deadline <ms>', "the gateways' deadline", within(1000, 20_000), 2000)
  .option('--grace <ms>', 'lateness to forgive, on a busy machine', within(0, 10_000), 0)
  .option('--out <folder>', 'for the transcripts, the fault log and the ledgers (default: a temporary folder)')
  .option('--careless', 'use a session store with no compare-and-set, to see the checker fail')
  .option('--no-journal', 'use a journal that forgets every write, to see the checker fail')
  .addOption(new Option('--payments <provider>', 'sell through this provider instead').choices(['mpesa', 'momo']))
  .option('--orders <count>', 'with --payments', within(20, 20_000), 500)
  .addOption(
    new Option('--loans <count>', 'lend in a savings group instead')
      .argParser(within(40, 20_000))
      .conflicts('payments'),
  )
  .option('--check <folder>', 'only check an earlier run')
  .parse()
  .opts<Flags>();

async function run({ deadline: deadlineMs, grace: graceMs, ...rest }: Flags): Promise<string> {
  const out = resolve(rest.out ?? mkdtempSync(join(tmpdir(), 'starhash-chaos-')));
  console.log(`Seed ${rest.seed}, sessions in ${rest.sessions}, evidence in ${out}`);
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const { entry, remove } = await build();
  await runChaos({ ...rest, deadlineMs, graceMs, out, entry, signal: stop.signal }).finally(remove);
  console.log(`Ran for ${Math.round(process.uptime())} s.`);
  return out;
}

async function underDeploys(play: (options: RunOptions) => Promise<Verdict>): Promise<number> {
  const out = resolve(flags.out ?? mkdtempSync(join(tmpdir(), 'starhash-chaos-')));
  const { entry, remove } = await build();
  const { violations, counts } = await play({ ...flags, out, entry }).finally(remove);
  console.log(counts, `\nLogs in ${out}\n${violations.join('\n') || 'No rule was broken.'}`);
  return violations.length;
}

async function moveMoney(): Promise<number> {
  const verdict = check(await readEvidence(flags.check ?? (await run(flags))));
  console.log(describeVerdict(verdict));
  return verdict.violations.length;
}

function countViolations({ payments: provider, orders, loans }: Flags): Promise<number> {
  if (provider) return underDeploys((options) => runPaymentChaos({ ...options, provider, orders }));
  return loans ? underDeploys((options) => runLoanChaos({ ...options, loans })) : moveMoney();
}

process.exitCode = (await countViolations(flags)) > 0 ? 1 : 0;
