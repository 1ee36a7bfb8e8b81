import { type RawBuilder, type SqlBool, sql } from 'kysely';
import { isStillKept, openSheet, type SheetRow, subjectHash } from '../../db/answer-sheets.js';
import { database } from '../../db/schema.js';
import { checkOptions, type Rule, type Rules } from '../../engine/options.js';
import type { SurveyOutline } from '../../engine/runtime/survey-outline.js';
import type { KeptAnswer, SheetStatus } from '../../engine/services/answer-sheets.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { appPrefix, keyring } from '../../engine/services/standard.js';

/** One caller's answers to one survey. */
export interface SurveyResponse {
  readonly id: string;
  readonly survey: string;
  readonly phone: string;
  readonly subject: string | null;
  readonly round: string | null;
  /** `submitting`: the survey's write has begun, and it is not known to have failed or to have finished the survey. */
  readonly status: SheetStatus;
  readonly startedAt: Date;
  /** Of a finished one, when it was finished. */
  readonly updatedAt: Date;
  /** By question, for those on the caller's path. */
  readonly answers: Readonly<Record<string, unknown>>;
}

/** Which responses to read. Each field that is set must match. */
export interface ResponseFilter {
  readonly phone?: string;
  readonly subject?: string | number;
  readonly round?: string | number;
  readonly status?: SheetStatus;
  /** Those last changed at this time or later. */
  readonly since?: Date;
}

export interface Surveys {
  /** Oldest first, a few hundred in memory at a time. It takes the survey's flow, or its id. */
  responses(survey: string | { readonly id: string }, filter?: ResponseFilter): AsyncIterable<SurveyResponse>;
  /** The one that was begun last. */
  latest(survey: string | { readonly id: string }, filter: ResponseFilter): Promise<SurveyResponse | undefined>;
}

/**
 * The answers that the app's surveys have kept, for a service, a job or a served API.
 *
 * @example
 * for await (const { phone, answers } of use(surveys).responses('harvest', { status: 'finished' })) tally(phone, answers);
 */
export const surveys: Dependency<Surveys> = dependency('surveys');

export type Outlines = ReadonlyMap<string, SurveyOutline>;

const BATCH = 200;

const aKey: Rule = {
  write: 'a text or a number',
  takes: (value) => typeof value === 'string' || Number.isFinite(value),
};
const FILTER: Rules = {
  phone: { write: "a number such as '+233241234567'", takes: (value) => /^\+\d+$/.test(String(value)) },
  subject: aKey,
  round: aKey,
  status: {
    write: "'unfinished', 'submitting' or 'finished'",
    takes: (value) => ['unfinished', 'submitting', 'finished'].includes(String(value)),
  },
  since: { write: 'a Date', takes: (value) => value instanceof Date && !Number.isNaN(value.getTime()) },
};

export async function matching(use: Use, survey: string, filter: ResponseFilter): Promise<RawBuilder<SqlBool>> {
  checkOptions(`The answers of "${survey}"`, filter, FILTER);
  const { phone, subject, round, status, since } = filter;
  const conditions = [
    sql`survey = ${survey}`,
    phone !== undefined && sql`phone = ${phone}`,
    subject !== undefined && sql`subject_hash = ${await subjectHash(use, String(subject))}`,
    round !== undefined && sql`round = ${String(round)}`,
    status !== undefined && sql`status = ${status}`,
    since !== undefined && sql`updated_at >= ${since}`,
  ];
  return sql`${sql.join(conditions.filter(Boolean), sql` and `)}`;
}

function keptRows(use: Use, condition: RawBuilder<SqlBool>) {
  const own = use(database).selectFrom('starhash_answers').selectAll().where('app', '=', use(appPrefix));
  return own.where(isStillKept(use)).where(condition);
}

/** Each batch is a query of its own, so a slow reader holds no connection. */
export async function* sheetRows(use: Use, condition: RawBuilder<SqlBool>): AsyncGenerator<SheetRow> {
  for (let after = '0', count = BATCH; count === BATCH; ) {
    const rows = await keptRows(use, condition).where('id', '>', after).orderBy('id').limit(BATCH).execute();
    yield* rows;
    count = rows.length;
    after = rows.at(-1)?.id ?? after;
  }
}

/** A question that is asked again was corrected, so its earlier answer goes, with what that had led to. */
function standing(given: readonly KeptAnswer[], repeats: (question: string) => boolean): KeptAnswer[] {
  const answers: KeptAnswer[] = [];
  for (const answer of given.filter(({ value }) => value !== undefined)) {
    const from = repeats(answer.question) ? -1 : answers.findIndex(({ question }) => question === answer.question);
    // What came after a loop's own question, such as the next section of a menu, did not follow from it.
    const loop = answers.findIndex(({ question }, index) => index > from && repeats(question));
    if (from >= 0) answers.splice(from, (loop < 0 ? answers.length : loop) - from);
    answers.push(answer);
  }
  return answers;
}

/** What a response holds for an answer. */
export type Reported = (answer: KeptAnswer, outline: SurveyOutline | undefined) => unknown;

/** No operator may read what was typed at a private screen. */
export const forOperators =
  (reported: Reported): Reported =>
  (answer, outline) =>
    answer.isPrivate || outline?.questions.get(answer.question)?.isPrivate ? '(private)' : reported(answer, outline);

export const asGiven: Reported = ({ value }) => value;

export function responseOf(use: Use, outlines: Outlines, row: SheetRow, reported = asGiven): SurveyResponse {
  const { id, survey, phone, round, status } = row;
  const { subject, given } = openSheet(use(keyring), row);
  const outline = outlines.get(survey);
  const repeats = (question: string): boolean => outline?.questions.get(question)?.repeats ?? false;
  const stand = standing(given, repeats);
  // A loop's lists are all as long, with a null where a lap did not ask that question.
  const laps = [...new Set(stand.filter(({ question }) => repeats(question)).map(({ lap }) => lap))];
  const inLap = (question: string, lap: number): unknown => {
    const answer = stand.find((each) => each.question === question && each.lap === lap);
    return answer ? reported(answer, outline) : null;
  };
  const answers = stand.map((answer) => [
    answer.question,
    repeats(answer.question) ? laps.map((lap) => inLap(answer.question, lap)) : reported(answer, outline),
  ]);
  return {
    id,
    survey,
    phone,
    subject: subject || null,
    round: round || null,
    status,
    startedAt: row.started_at,
    updatedAt: row.updated_at,
    answers: Object.fromEntries(answers),
  };
}

export function storedSurveys(use: Use, outlines: Outlines): Surveys {
  function idOf(survey: string | { readonly id: string }): string {
    const id = typeof survey === 'string' ? survey : survey?.id;
    if (outlines.has(id)) return id;
    throw new Error(
      `No flow with keepAnswers has the id "${id}". The app has: ${[...outlines.keys()].join(', ') || 'none'}.`,
    );
  }
  return {
    async *responses(survey, filter = {}) {
      for await (const row of sheetRows(use, await matching(use, idOf(survey), filter)))
        yield responseOf(use, outlines, row);
    },
    async latest(survey, filter) {
      const rows = keptRows(use, await matching(use, idOf(survey), filter));
      const row = await rows.orderBy('id', 'desc').limit(1).executeTakeFirst();
      return row && responseOf(use, outlines, row);
    },
  };
}

/** The rows that a phone has given, and those whose subject is its number. */
export async function ofCaller(use: Use, phone: string): Promise<RawBuilder<SqlBool>> {
  const db = use(database);
  // Asking for a hash would make the app's secret.
  const hasSubjects = await db
    .selectFrom('starhash_answers')
    .select('id')
    .where('subject_hash', '<>', '')
    .limit(1)
    .executeTakeFirst();
  if (!hasSubjects) return sql`phone = ${phone}`;
  return sql`(phone = ${phone} or (subject_hash <> '' and subject_hash = ${await subjectHash(use, phone)}))`;
}

/** For a caller's export. It holds what a change has set aside too, and does not name whoever answered about them. */
export async function callersResponses(use: Use, outlines: Outlines, phone: string): Promise<object[]> {
  const reported = forOperators(asGiven);
  const responses = [];
  for await (const row of sheetRows(use, await ofCaller(use, phone))) {
    const { given, ahead } = openSheet(use(keyring), row);
    const outline = outlines.get(row.survey);
    const stand = standing(given, (question) => outline?.questions.get(question)?.repeats ?? false);
    const setAside = [...given, ...ahead]
      .filter((answer) => answer.value !== undefined && !stand.includes(answer))
      .map((answer) => ({ question: answer.question, value: reported(answer, outline) }));
    responses.push({
      ...responseOf(use, outlines, row, reported),
      phone: row.phone === phone ? phone : null,
      setAside,
    });
  }
  return responses;
}
