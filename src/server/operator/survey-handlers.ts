import { isStillKept, type SheetRow } from '../../db/answer-sheets.js';
import type { SheetStatus } from '../../engine/services/answer-sheets.js';
import { type Cell, csvChunks, csvReply } from '../api/csv.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';
import type { Instance } from '../instance/open-instance.js';
import { forOperators, matching, responseOf, sheetRows } from '../surveys/responses.js';

interface ExportParams {
  readonly id: string;
  readonly status?: SheetStatus;
  readonly round?: string;
  readonly since?: string;
  readonly separator: 'comma' | 'semicolon';
}

// A state's name is not likely to start with an underscore, where `phone` or `status` may well be a question.
const OWN_COLUMNS = ['_id', '_phone', '_subject', '_round', '_status', '_started_utc', '_updated_utc', '_other'];

const isPlain = (value: unknown): boolean => typeof value !== 'object' || value === null;

/** An item that is a record goes by its label. */
const inSheet = forOperators(({ value, label }) =>
  label !== undefined && ![value].flat().every(isPlain) ? label : value,
);

function cellOf(value: unknown): Cell {
  if (isPlain(value)) return value as Cell;
  // JSON, so that a caller's own commas and semicolons cannot pass for the end of an item.
  return JSON.stringify(value);
}

export function surveyHandlers({ runtime, storage: { db }, settings }: Instance): Handlers {
  const { use } = runtime.container;
  const { surveys } = runtime.program;
  const kept = () =>
    db.selectFrom('starhash_answers').where('app', '=', settings.SESSION_KEY_PREFIX).where(isStillKept(use));
  const questionsOf = (id: string): string[] => [...(surveys.get(id)?.questions.keys() ?? [])];

  async function* cellsOf(rows: AsyncIterable<SheetRow>, questions: readonly string[]): AsyncGenerator<Cell[]> {
    for await (const row of rows) {
      const { id, phone, subject, round, status, startedAt, updatedAt, answers } = responseOf(
        use,
        surveys,
        row,
        inSheet,
      );
      const others = new Map(Object.entries(answers));
      const cells = questions.map((question) => cellOf(others.get(question)));
      for (const question of questions) others.delete(question);
      const other = others.size > 0 ? JSON.stringify(Object.fromEntries(others)) : null;
      yield [BigInt(id), phone, subject, round, status, startedAt, updatedAt, other, ...cells];
    }
  }

  return {
    async listSurveys() {
      const counts = await kept()
        .select(({ fn }) => ['survey', 'status', fn.countAll<string>().as('count')])
        .groupBy(['survey', 'status'])
        .execute();
      const ids = new Set([...surveys.keys(), ...counts.map(({ survey }) => survey)]);
      const count = (id: string, status: SheetStatus): number =>
        Number(counts.find((each) => each.survey === id && each.status === status)?.count ?? 0);
      return {
        surveys: [...ids].map((id) => ({
          id,
          questions: questionsOf(id),
          unfinished: count(id, 'unfinished'),
          submitting: count(id, 'submitting'),
          finished: count(id, 'finished'),
        })),
      };
    },

    async exportSurvey({ params: { id, status, round, since, separator } }: ApiRequest<ExportParams>) {
      // The answers of a survey that a release has removed can still be had.
      if (!surveys.has(id) && !(await kept().select('id').where('survey', '=', id).limit(1).executeTakeFirst()))
        throw new ApiError(404, 'survey_not_found', 'No survey has this id. GET /api/surveys lists them.');
      const rows = sheetRows(
        use,
        await matching(use, id, { status, round, since: since ? new Date(since) : undefined }),
      );
      const questions = questionsOf(id);
      const header = [...OWN_COLUMNS, ...questions];
      return csvReply(id, csvChunks(header, cellsOf(rows, questions), separator === 'semicolon' ? ';' : ','));
    },
  };
}
