import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WriteView } from '../../src/server/operator/write-view.js';
import { startPostgres } from '../../test/support/servers.js';
import type { LoanRelease } from '../app/savings-group.js';
import { groupBy } from '../checker/hops.js';
import { deployment, type RunOptions, type Verdict } from '../deployment.js';
import { Random } from '../random.js';
import { type SentSms, SmsSink } from '../sms-sink.js';
import { planRounds, Upsets } from '../upsets.js';
import { checkLoans, checkSubstance, countLoans, type ListedWrite, type Loan } from './check-loans.js';
import { GroupBooks, type Step } from './group-books.js';
import { ALL_GATEWAYS, loanOf, People, type Scene } from './people.js';

export interface LoanChaos extends RunOptions {
  readonly loans: number;
}

/** The second is a plain rollback. The last is one with a `migrate`, and can take any flow. */
const RELEASES: readonly LoanRelease[] = ['renamed', 'first', 'inserted', 'restored'];
const LOAN_EVERY_MS = 400;
const SHORTEST_RUN_MS = 15_000;
// Longer than a lease, a hold's longest wait and a job's retries together.
const SETTLE_MS = 150_000;

/** Reads every loan's records. A flow's state is asked for until it has ended. */
function loanReader({ app, books }: Scene, everybody: readonly People[], sink: SmsSink) {
  const states = new Map<string, string | undefined>();
  return async (): Promise<{ loans: Loan[]; sms: SentSms }> => {
    for (const { origin, terms } of everybody) {
      if (origin === 'dialled' || /finished|cancelled/.test(states.get(terms.ref) ?? '')) continue;
      states.set(terms.ref, (await app.api.ask<{ state?: string }>(`/api/flows/${terms.ref}`, undefined, [404])).state);
    }
    const [listed, waiting] = [await app.api.writes('unsettled'), await app.api.writes('waiting')];
    const steps = groupBy(await books.steps(), ({ ref, step }) => `${ref} ${step}`);
    const payments = groupBy(books.payments, (ref) => ref);
    const sms = await sink.read(app.env);
    const loans = everybody.map(({ terms, origin, isAcknowledged, dialogues, isCancelled }): Loan => {
      const { ref, borrower, members } = terms;
      const rows = (step: Step['step']): Step[] => steps.get(`${ref} ${step}`) ?? [];
      const own = (writes: readonly WriteView[]): ListedWrite[] =>
        writes.filter(({ phone }) => phone === borrower || members.includes(phone));
      return {
        ...{ ...terms, origin, isAcknowledged, dialogues, isCancelled, ...sms.inboxOf(borrower) },
        openings: rows('open').length,
        pledges: rows('pledge').map(({ phone }) => phone),
        decisions: rows('decide').map(({ detail }) => detail),
        payments: payments.get(ref)?.length ?? 0,
        closings: rows('close').length,
        state: states.get(ref),
        listed: own(listed),
        waiting: own(waiting),
      };
    });
    return { loans, sms };
  };
}

/** Reads the records once no SMS is on its way and no worker can still mend a broken rule, or their time is up. */
async function readWhenSettled(read: ReturnType<typeof loanReader>): ReturnType<typeof read> {
  for (const end = Date.now() + SETTLE_MS; ; await sleep(500)) {
    const { loans, sms } = await read();
    const isQuiet = !sms.isSending && !loans.some(({ listed }) => listed.some(({ nextLookAt }) => nextLookAt));
    if ((isQuiet && checkLoans(loans).length === 0) || Date.now() > end) return { loans, sms };
  }
}

/** Lends in a savings group, under deploys and faults. Whatever it starts, it stops. */
export async function runLoanChaos(options: LoanChaos): Promise<Verdict> {
  const { seed, loans: total, kills, out } = options;
  // The last is calm, so that some loans meet no fault however short the run is.
  const rounds = [...planRounds(RELEASES, total, kills, new Random(`${seed} rounds`)), undefined];
  const roundMs = Math.max(total * LOAN_EVERY_MS, SHORTEST_RUN_MS) / rounds.length;
  const postgres = await startPostgres({ durable: true });
  const app = await deployment(options, postgres.url);
  const everybody: People[] = [];
  const acting: Promise<unknown>[] = [];
  const troubles: string[] = [];
  const act = (deed?: Promise<void>): unknown =>
    acting.push(deed?.catch(({ message }) => troubles.push(message)) ?? Promise.resolve());
  const sink = new SmsSink((phone, text) => {
    const [, number] = /^Loan L(\d+)\?\nDial/.exec(text) ?? [];
    if (number) act(everybody[Number(number)]?.hear(phone));
  });
  const books = new GroupBooks(seed, postgres.url, sink, (phone) => everybody[loanOf(phone)]?.terms);
  const scene = { seed, app, books };
  everybody.push(...Array.from({ length: total }, (_, number) => new People(number, scene)));
  try {
    await app.start({
      CHAOS_PROVIDER_URL: await books.open(),
      // Many requests then meet a deploy, and few meet two.
      CHAOS_WITHIN_MS: String(Math.round(Math.min(Math.max(roundMs / 2, 9000), 20_000))),
      GATEWAYS: ALL_GATEWAYS.map(({ name }) => name).join(','),
    });
    const upsets = new Upsets({ ...app, postgres, provider: books }, new Random(`${seed} upsets`));
    const held = new Set<string>();
    for (const [index, round] of rounds.entries()) {
      const share = everybody.slice((total * index) / rounds.length, (total * (index + 1)) / rounds.length);
      for (const [place, people] of share.entries())
        act(sleep((place * roundMs) / share.length).then(() => people.apply()));
      await Promise.all([round && upsets.play(round, roundMs / 2), sleep(roundMs)]);
      for (const { id, state } of await app.api.writes('unsettled')) if (state === 'held') held.add(id);
    }

    const read = loanReader(scene, everybody, sink);
    const finishActing = async (): Promise<void> => {
      while (acting.length > 0) await Promise.all(acting.splice(0));
    };
    const { loans, sms } = await readWhenSettled(() => finishActing().then(read));
    writeFileSync(join(out, 'loans.json'), JSON.stringify(loans));
    writeFileSync(join(out, 'faults.json'), JSON.stringify(upsets.log));
    const counts = { ...countLoans(loans), held: held.size, ...sms.counts, ...upsets.counts, ...books.mishaps };
    const violations = [...app.violations, ...(await app.api.blockedFlows()), ...troubles];
    return { violations: [...violations, ...checkSubstance(counts), ...checkLoans(loans)], counts };
  } finally {
    await app.stop();
    books.close();
    await postgres.remove();
  }
}
