import type { Terms } from '../app/savings-group.js';
import type { Inbox } from '../sms-sink.js';

/** One dialogue in which a member came to the loan's question. */
export interface Dialogue {
  readonly phone: string;
  readonly gateway: string;
  /** The answer that they sent, if any. */
  readonly agrees?: boolean;
  /** What each copy of their last request got. */
  readonly read: readonly string[];
  /** If they raced the deadline: how long after it they sent their answer. */
  readonly lateMs?: number;
}

export interface Decision {
  readonly outcome: string;
  readonly answers: readonly { readonly phone: string; readonly agrees: boolean }[];
}

export interface ListedWrite {
  readonly phone: string;
  readonly state: string;
  readonly outcome: string;
  readonly service: string;
  readonly error?: string | null;
  readonly nextLookAt?: unknown;
}

/** What became of one loan, by the phones', the bank's, the group's and the operator's own records. */
export interface Loan extends Terms, Inbox {
  /** `rolled back`: every start of it was. */
  readonly origin: 'dialled' | 'started' | 'rolled back';
  /** Its borrower or a clerk has read that the request was taken. */
  readonly isAcknowledged: boolean;
  readonly dialogues: readonly Dialogue[];
  /** Whether an operator's cancel succeeded, if there was one. */
  readonly isCancelled?: boolean;
  /** Rows of the flow's first write, if it is a started one. */
  readonly openings: number;
  /** The members' phones, once for each row. */
  readonly pledges: readonly string[];
  /** What the flow was told of the answers, each time. */
  readonly decisions: readonly Decision[];
  readonly payments: number;
  /** Rows of the write after its timer. */
  readonly closings: number;
  /** By `GET /api/flows`. Undefined for one that was dialled, or has no key there. */
  readonly state?: string;
  /** Its own and its members' writes that an operator is shown as unsettled. */
  readonly listed: readonly ListedWrite[];
  /** Its own and its members' timers and questions that an operator is shown as waiting. */
  readonly waiting: readonly ListedWrite[];
}

export const TAKEN = 'Thank you. We have your answer.';
export const CLOSED = 'This request is no longer open.';
const DOUBT = 'We could not confirm your request. Please check before you try again.';
const NOT_TAKEN = 'Sorry, your request did not go through.';
const DATABASE_TROUBLE = /database|connect|ECONN|EPIPE|time/i;

const outcomeOf = ({ decisions }: Loan): string | undefined => decisions[0]?.outcome;
const countedOf = ({ decisions }: Loan): Decision['answers'] => decisions[0]?.answers ?? [];
// The flow goes on from an SMS that a kill has left in doubt, so that excuses nothing.
const inTheWay = ({ listed }: Loan): ListedWrite[] =>
  listed.filter(({ service, state }) => service !== 'sendSms' || state !== 'unknown');
const isListed = (loan: Loan): boolean => inTheWay(loan).length > 0;

const ENDS: Readonly<Record<string, (loan: Loan) => boolean>> = {
  'Your loan is due.': ({ payments, closings }) => payments > 0 && closings > 0,
  'Your loan was refused.': (loan) => outcomeOf(loan) === 'refused',
  'Too few members answered.': (loan) => outcomeOf(loan) === 'unanswered',
};

/** When each SMS to a borrower is true. Any other words are not. */
const TEXTS: typeof ENDS = {
  ...ENDS,
  'Your loan is paid out.': ({ payments }) => payments > 0,
  [NOT_TAKEN]: (loan) => loan.origin === 'dialled' && !hasBegun(loan),
  [DOUBT]: ({ origin }) => origin === 'dialled',
};

const sentTo = ({ messages, listedMessage }: Loan): string[] => [
  ...messages,
  ...(listedMessage ? [listedMessage] : []),
];
const endsOf = (loan: Loan): string[] => sentTo(loan).filter((text) => text in ENDS);

/** The answers whose members read that they were taken. */
export const takenOf = ({ dialogues }: Loan): Dialogue[] => dialogues.filter(({ read }) => read.includes(TAKEN));

/** Whether a member gave this answer, in a dialogue that did not read that it was too late. */
const mayCount = ({ dialogues }: Loan, phone: string, agrees: boolean): boolean =>
  dialogues.some((each) => each.phone === phone && each.agrees === agrees && !each.read.includes(CLOSED));

const distinct = (answers: readonly { phone: string }[]): number => new Set(answers.map(({ phone }) => phone)).size;

export function hasBegun({ isAcknowledged, state, decisions, dialogues, messages }: Loan): boolean {
  const news = messages.filter((text) => text !== NOT_TAKEN && text !== DOUBT);
  return isAcknowledged || state !== undefined || decisions.length + dialogues.length + news.length > 0;
}

export function hasEnded(loan: Loan): boolean {
  if (loan.origin !== 'dialled') return loan.state === 'finished' || loan.state === 'cancelled';
  return outcomeOf(loan) === 'agreed' ? loan.closings > 0 : outcomeOf(loan) !== undefined;
}

/** An answer that was taken may be left out only if it could not have changed the outcome. */
function leavesOutAnAnswer(loan: Loan): boolean {
  const counted = countedOf(loan);
  const leftOut = takenOf(loan).filter(({ phone }) => !counted.some((each) => each.phone === phone));
  const agreeing = [...counted, ...leftOut].filter(({ agrees }) => agrees);
  return loan.decisions.length > 0 && outcomeOf(loan) !== 'agreed' && distinct(agreeing) >= loan.need;
}

function isMiscounted(loan: Loan): boolean {
  const { members, need } = loan;
  const [yes = 0, no = 0] = [true, false].map((way) =>
    distinct(countedOf(loan).filter(({ agrees }) => agrees === way)),
  );
  const due = yes >= need ? 'agreed' : members.length - no < need ? 'refused' : 'unanswered';
  return loan.decisions.length > 0 && outcomeOf(loan) !== due;
}

/** Only the bank can leave a write in doubt, and only the database can make one fail. */
const needsAnOperator = ({ state, outcome, service, error }: ListedWrite): boolean =>
  service === 'payOut' && outcome === 'unknown' ? state !== 'held' : DATABASE_TROUBLE.test(error ?? '');

const RULES: Readonly<Record<string, (loan: Loan) => boolean>> = {
  'started twice': ({ openings }) => openings > 1,
  'started though rolled back': (loan) => loan.origin === 'rolled back' && (hasBegun(loan) || loan.openings > 0),
  'ended twice': (loan) => loan.decisions.length > 1 || loan.closings > 1 || endsOf(loan).length > 1,
  'never ended': (loan) => hasBegun(loan) && !hasEnded(loan) && !isListed(loan),
  'waits for ever': (loan) => loan.waiting.length > 0 && !isListed(loan),
  'paid twice': ({ payments }) => payments > 1,
  'paid unapproved': (loan) =>
    loan.payments > 0 &&
    (outcomeOf(loan) !== 'agreed' || loan.members.filter((phone) => mayCount(loan, phone, true)).length < loan.need),
  'approved and forgotten': (loan) => outcomeOf(loan) === 'agreed' && loan.payments === 0 && !isListed(loan),
  'answered twice': (loan) =>
    takenOf(loan).length > distinct(takenOf(loan)) || loan.pledges.length > new Set(loan.pledges).size,
  'answer made up': (loan) =>
    countedOf(loan).some(({ phone, agrees }) => !mayCount(loan, phone, agrees)) ||
    loan.pledges.some((phone) => !mayCount(loan, phone, true)),
  'answer changed': (loan) =>
    takenOf(loan).some(({ phone, agrees }) =>
      countedOf(loan).some((each) => each.phone === phone && each.agrees !== agrees),
    ),
  'could not refuse': ({ dialogues, ref }) =>
    dialogues.some(({ agrees, read }) => agrees === false && read[0]?.includes(`Lend ${ref}?`)),
  'answer left out': leavesOutAnAnswer,
  'agreed with no pledge': (loan) =>
    loan.isPledged && countedOf(loan).some(({ phone, agrees }) => agrees && !loan.pledges.includes(phone)),
  miscounted: isMiscounted,
  'cancelled and carried on': ({ isCancelled, state, decisions, payments }) =>
    (isCancelled === true && state !== 'cancelled') || (state === 'cancelled' && decisions.length + payments > 0),
  'cancelled unasked': ({ isCancelled, state }) => state === 'cancelled' && !isCancelled,
  'left to an operator needlessly': (loan) => !inTheWay(loan).every(needsAnOperator),
  'borrower told wrong': (loan) => sentTo(loan).some((text) => !TEXTS[text]?.(loan)),
  'borrower not told': (loan) => hasEnded(loan) && loan.state !== 'cancelled' && endsOf(loan).length === 0,
  'borrower left in doubt': (loan) => sentTo(loan).at(-1) === DOUBT && !isListed(loan),
};

export function checkLoans(loans: readonly Loan[]): string[] {
  return loans.flatMap((loan) =>
    Object.entries(RULES).flatMap(([rule, isBroken]) => (isBroken(loan) ? `${rule}: ${JSON.stringify(loan)}` : [])),
  );
}

export function countLoans(loans: readonly Loan[]): Record<string, number> {
  const those = (test: (loan: Loan) => unknown): number => loans.filter(test).length;
  const dialogues = loans.flatMap((loan) => loan.dialogues);
  const raced = dialogues.filter(({ lateMs }) => lateMs !== undefined);
  const reading = (some: readonly Dialogue[], text: string): number =>
    some.filter(({ read }) => read.includes(text)).length;
  return {
    loans: loans.length,
    dialled: those((loan) => loan.origin === 'dialled' && hasBegun(loan)),
    started: those(({ state }) => state),
    'rolled back': those(({ origin }) => origin === 'rolled back'),
    ...Object.fromEntries(
      ['agreed', 'refused', 'unanswered'].map((outcome) => [outcome, those((loan) => outcomeOf(loan) === outcome)]),
    ),
    paid: those(({ payments }) => payments),
    reminded: those(({ closings }) => closings),
    cancelled: those(({ isCancelled }) => isCancelled),
    'cancels refused': those(({ isCancelled }) => isCancelled === false),
    'for an operator': those(isListed),
    'approved, unpaid, for an operator': those((loan) => outcomeOf(loan) === 'agreed' && loan.payments === 0),
    'answers sent': dialogues.filter(({ agrees }) => agrees !== undefined).length,
    'answers taken': reading(dialogues, TAKEN),
    'answers too late': reading(dialogues, CLOSED),
    'answers with copies': dialogues.filter(({ agrees, read }) => agrees !== undefined && read.length > 1).length,
    'members with two answers': loans
      .map((loan) => loan.dialogues.filter(({ agrees }) => agrees !== undefined))
      .reduce((sum, answers) => sum + answers.length - distinct(answers), 0),
    drops: dialogues.filter(({ agrees }) => agrees === undefined).length,
    pledges: loans.flatMap(({ pledges }) => pledges).length,
    'races with the deadline': raced.length,
    'races won': reading(raced, TAKEN),
    'races lost': reading(raced, CLOSED),
  };
}

/** What every run must have met, or it shows nothing. */
export const MUST_HAPPEN = [
  ...['dialled', 'started', 'rolled back', 'refused', 'unanswered', 'reminded', 'cancelled', 'held', 'pledges'],
  ...['answers too late', 'answers with copies', 'members with two answers', 'drops', 'races with the deadline'],
];

export function checkSubstance(counts: Readonly<Record<string, number>>): string[] {
  const { loans = 0, paid = 0, 'for an operator': listed = 0 } = counts;
  const lacks = MUST_HAPPEN.filter((what) => !counts[what]);
  if (paid < loans / 10) lacks.push('paid');
  if (listed > loans / 5) lacks.push('ended by themselves');
  return lacks.map((what) => `vacuous run: too few of "${what}"`);
}
