import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { type App, flow, flows, job, jobs, type Replies, read, sendSms, transactionalWrite, write } from 'starhash';
import { office, post, smsToSink } from './office.js';

export type Terms = {
  readonly ref: string;
  readonly borrower: string;
  readonly members: readonly string[];
  readonly need: number;
  /** A member who agrees also pledges savings, in a write of the asked flow's own. */
  readonly isPledged: boolean;
};

/** The phone of a clerk, as of a borrower, says which loan is meant. */
async function termsFor(phone: string): Promise<Terms> {
  return (await (await post('/terms', { phone })).json()) as Terms;
}

const findTerms = read('findTerms', (_, { caller }) => termsFor(caller.phone));

/** The table has no unique key, so a second commit would show. */
const noting = (step: string) =>
  transactionalWrite(step, async ({ ref, replies }: { ref: string; replies?: Replies }, { transaction, caller }) => {
    const detail = JSON.stringify(replies ?? null);
    await sql`insert into step values (${ref}, ${step}, ${caller.phone}, ${detail})`.execute(transaction);
    // A fault then often finds a transaction open.
    await sleep(50);
  });

const [open, pledge, decide, close] = [noting('open'), noting('pledge'), noting('decide'), noting('close')];

// The bank takes no key and cannot be asked, so a second run would pay again.
const payOut = write('payOut', async (ref: string) => void (await post('/pay', { ref })), { timeoutMs: 2000 });

type Asked = { ref: string; isPledged: boolean };
const asked = flow<Asked, { input: Asked; output: boolean }>();

function approvalWith({ asking = 'sure', pledging = 'pledge' }, migrate?: Migrate) {
  return asked.machine({
    id: 'approval',
    title: ({ ref }) => `Loan ${ref}?`,
    initial: asking,
    migrate,
    states: {
      [asking]: asked.confirm(({ ref }) => `Lend ${ref}?`, {
        yes: [{ when: ({ isPledged }) => isPledged, next: pledging }, 'agree'],
        no: 'refuse',
      }),
      [pledging]: asked.call(pledge, { input: ({ ref }) => ({ ref }), done: 'agree', failed: asking }),
      agree: asked.finish(() => true),
      refuse: asked.finish(() => false),
    },
  });
}

type Loan = { terms: Terms; replies: Replies<boolean>; paysEarly?: boolean };
const { machine, menu, confirm, askPhones, call, branch, wait, end } = flow<Loan, { input: Pick<Loan, 'terms'> }>();

const refOf = ({ terms }: Loan): string => terms.ref;
const note = (loan: Loan) => ({ ref: refOf(loan) });
const REMIND_AFTER_MS = 1500;

/** What a dialled and a started loan share, with the names that a release gives to the states that wait. */
function lending(
  approval: ReturnType<typeof approvalWith>,
  withinMs: number,
  { approving = 'approve', paying = 'pay', sleeping = 'sleep' },
) {
  return {
    go: branch(approving),
    [approving]: askPhones(approval, {
      phones: ({ terms }) => terms.members,
      need: ({ terms }) => terms.need,
      withinMs,
      input: ({ terms: { ref, isPledged } }) => ({ ref, isPledged }),
      save: 'replies',
      agreed: 'decide',
      refused: 'decide',
      unanswered: 'decide',
    }),
    decide: call(decide, {
      input: (loan) => ({ ...note(loan), replies: loan.replies }),
      done: [
        { when: ({ replies }) => replies.outcome === 'agreed', next: paying },
        { when: ({ replies }) => replies.outcome === 'refused', next: 'refused' },
        'unanswered',
      ],
    }),
    [paying]: call(payOut, { input: refOf, done: 'tell' }),
    tell: call(sendSms, {
      input: () => ({ text: 'Your loan is paid out.' }),
      done: sleeping,
      failed: sleeping,
      unknown: sleeping,
    }),
    [sleeping]: wait({ forMs: REMIND_AFTER_MS, next: 'close' }),
    close: call(close, { input: note, done: 'remind' }),
    remind: end('Your loan is due.'),
    refused: end('Your loan was refused.'),
    unanswered: end('Too few members answered.'),
  };
}

const RENAMED = { asking: 'decision', pledging: 'promise', approving: 'poll', paying: 'send', sleeping: 'rest' };
const FIRST_NAMES: Readonly<Record<string, string>> = {
  decision: 'sure',
  promise: 'pledge',
  poll: 'approve',
  send: 'pay',
  rest: 'sleep',
};
const toFirstNames = ({ state }: { state: string }) => ({ state: FIRST_NAMES[state] ?? state });
type Migrate = typeof toFirstNames;

interface Changes {
  readonly names?: Partial<typeof RENAMED>;
  readonly states?: object;
  readonly migrate?: Migrate;
}

const RELEASES = {
  first: {},
  renamed: { names: RENAMED },
  // A loan that an earlier release has paid would be paid again after its timer.
  inserted: {
    names: { paying: 'send' },
    states: {
      tell: call(sendSms, {
        input: () => ({ text: 'Your loan is paid out.' }),
        done: { next: 'sleep', set: { paysEarly: true } },
        failed: { next: 'sleep', set: { paysEarly: true } },
        unknown: { next: 'sleep', set: { paysEarly: true } },
      }),
      sleep: wait({ forMs: REMIND_AFTER_MS, next: 'audit' }),
      audit: branch([{ when: ({ paysEarly }) => paysEarly === true, next: 'close' }, 'payLate']),
      payLate: call(payOut, { input: refOf, done: 'close' }),
    },
  },
  // The first again, with the `migrate` for the flows that the others began.
  restored: { migrate: toFirstNames },
} satisfies Record<string, Changes>;

export type LoanRelease = keyof typeof RELEASES;

export function savingsGroup(release: LoanRelease, withinMs: number): App {
  const { names = {}, states: changed, migrate }: Changes = RELEASES[release];
  const states = { ...lending(approvalWith(names, migrate), withinMs, names), ...changed };
  const started = machine({
    id: 'loan',
    initial: 'open',
    migrate,
    states: { open: call(open, { input: note, done: 'go' }), ...states },
  });

  const optionsFor = (terms: Terms) => ({ phone: terms.borrower, key: terms.ref, input: { terms } });
  const starting = job('starting', (terms: Terms, { use }) => use(flows).start(started, optionsFor(terms)));
  const file = transactionalWrite('file', async ({ terms, way }: { terms: Terms; way: string }, { use }) => {
    if (way === 'job') await use(jobs).enqueue(starting, terms);
    else await use(flows).start(started, optionsFor(terms));
    await sleep(50);
    if (way === 'rollback') throw new Error('The clerk has thought better of it.');
  });
  const ways = ['write', 'job', 'rollback'];
  const filing = ways.map((way) => [
    way,
    call(file, { input: ({ terms }) => ({ terms, way }), done: 'filed', failed: 'notFiled' }),
  ]);

  return {
    machine: machine({
      id: 'group',
      initial: 'top',
      migrate,
      states: {
        top: menu('Group', [
          { label: 'Borrow', next: 'find' },
          { label: 'File', next: 'findToFile' },
        ]),
        find: call(findTerms, { save: 'terms', done: 'borrow' }),
        borrow: confirm('Borrow?', { yes: 'go', no: 'top' }),
        ...states,
        findToFile: call(findTerms, { save: 'terms', done: 'how' }),
        how: menu(
          'How?',
          ways.map((way) => ({ label: way, next: way })),
        ),
        ...Object.fromEntries(filing),
        filed: end('Filed.'),
        notFiled: end('Not filed.'),
      },
    }),
    serviceCodes: { '*9#': office },
    flows: [started],
    jobs: [starting],
    providers: [smsToSink],
  };
}
