import type { Selectable } from 'kysely';
import { type Job, job, jobs } from '../../db/jobs/job.js';
import { type Database, database, type Tables } from '../../db/schema.js';
import type { Keyring } from '../../engine/keyring.js';
import type { Program } from '../../engine/runtime/program.js';
import type { Caller, Scope } from '../../engine/scope.js';
import { sealerFor } from '../../engine/secret.js';
import type { Use } from '../../engine/services/dependency.js';
import { resultText } from '../../engine/services/durable.js';
import { type Outcome, OutcomeUnknownError, outcomeKind } from '../../engine/services/outcome.js';
import { runService } from '../../engine/services/run-service.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import { clock, container, keyring, log } from '../../engine/services/standard.js';
import { sms } from '../../integrations/sms/sms.js';

/** One call of a durable service. It is part of the stored job format. */
export interface Work {
  readonly service: string;
  readonly key: string;
  readonly input: unknown;
  readonly caller: Caller;
  readonly language: string;
  /** Until when the hop waits for it, in milliseconds since 1970. */
  readonly awaitedUntil: number;
}

export interface WorkJobs {
  readonly run: Job<Work>;
  readonly tell: Job<Work>;
}

const PLAIN_WORDS = { done: 'workDone', failed: 'workFailed', unknown: 'outcomeUnknown' } as const;
const DEFAULT_TIMEOUT_MS = 600_000;
// Time for the hop to claim a result that came at the last moment.
const CLAIM_MARGIN_MS = 500;

export function workRow(db: Database, { service, key }: Work) {
  const isIt = { service, key };
  return {
    read: () =>
      db
        .selectFrom('starhash_work')
        .selectAll()
        .where((where) => where.and(isIt))
        .executeTakeFirstOrThrow(),
    update: db.updateTable('starhash_work').where((where) => where.and(isIt)),
  };
}

export function outcomeOf(
  { outcome, sealed_result, key }: Selectable<Tables['starhash_work']>,
  keys: Keyring,
): Outcome | undefined {
  if (!sealed_result) return undefined;
  const { output, message } = JSON.parse(keys.open(sealed_result, `work ${key}`));
  return outcome === 'done'
    ? { output }
    : { error: new (outcome === 'unknown' ? OutcomeUnknownError : Error)(message) };
}

/** The two jobs behind a durable service: one does the work, and one sends its result if no screen has shown it. */
export function workJobs({ durable, languages }: Program): WorkJobs {
  function serviceOf({ service }: Work): ServiceDefinition {
    const found = durable.get(service);
    if (found) return found;
    throw new Error(`This release has no durable service named "${service}".`);
  }
  const scopeOf = ({ caller, language }: Work, use: Use): Scope => ({
    caller,
    language,
    now: use(clock)(),
    get: ({ fallback }) => fallback,
    ...sealerFor(use(keyring), caller.phone),
  });

  const tell = job('starhash.tell', async (work: Work, { use }) => {
    const texts = serviceOf(work).durable;
    const hop = scopeOf(work, use);
    const say = languages.say(work.language);
    await use(database)
      .transaction()
      .execute(async (transaction) => {
        const claimed = await workRow(transaction, work)
          .update.set({ told_by: 'sms' })
          .where((where) => where('told_by', 'is', null).or('told_by', '=', 'nobody'))
          .where('outcome', 'is not', null)
          .returningAll()
          .executeTakeFirst();
        const outcome = claimed && outcomeOf(claimed, use(keyring));
        if (!outcome || !texts) return;
        const plain = say(PLAIN_WORDS[claimed.outcome ?? 'unknown']);
        let text = plain;
        try {
          text = resultText(texts, outcome, work.input, hop) || plain;
        } catch (err) {
          use(log).error(
            { err, service: work.service },
            "a durable service's text failed; sending the framework's words",
          );
        }
        await use(sms).send(work.caller.phone, text, { transaction });
      });
  });

  const run = job(
    'starhash.work',
    async (work: Work, { use, isLastAttempt }) => {
      const service = serviceOf(work);
      const row = workRow(use(database), work);
      if ((await row.read()).outcome) return;
      const mayRunAgain = service.kind === 'read' || service.idempotent;
      const isFirst =
        (await row.update.set({ started: true }).where('started', '=', false).executeTakeFirst()).numUpdatedRows > 0n;
      const call = {
        service,
        input: work.input,
        idempotencyKey: work.key,
        scope: scopeOf(work, use),
        container: use(container),
      };
      const outcome =
        isFirst || mayRunAgain
          ? await runService({ ...call, timeLeftMs: service.timeoutMs ?? DEFAULT_TIMEOUT_MS })
          : { error: new OutcomeUnknownError(`The write "${service.name}" was cut off.`) };
      let kind = outcomeKind(outcome);
      // An earlier attempt may have gone through, so a failure now does not show that nothing was done.
      if (kind !== 'done' && !isFirst && service.kind === 'write') kind = 'unknown';
      if ('error' in outcome && kind === 'unknown' && mayRunAgain && !isLastAttempt) throw outcome.error;

      const result =
        'output' in outcome
          ? outcome
          : { message: outcome.error instanceof Error ? outcome.error.message : String(outcome.error) };
      const sealed_result = use(keyring).seal(JSON.stringify(result), `work ${work.key}`);
      const stored = kind === 'done' || kind === 'unknown' ? kind : 'failed';
      await use(database)
        .transaction()
        .execute(async (transaction) => {
          await workRow(transaction, work)
            .update.set({ outcome: stored, sealed_result })
            .where('outcome', 'is', null)
            .execute();
          const delaySeconds = Math.max(Math.ceil((work.awaitedUntil + CLAIM_MARGIN_MS - Date.now()) / 1000), 0);
          await use(jobs).enqueue(tell, work, { transaction, delaySeconds });
        });
    },
    // The service's own time limit applies first.
    { retries: 6, retryDelaySeconds: 1, timeoutMs: 24 * 3_600_000 },
  );
  return { run, tell };
}
