// A broadcast is sent in turns of a few seconds. Each is a job, and queues the next. A message is made only at the moment
// when it goes, so no backlog can outrun the rate, the quiet hours, a cancel or a STOP.
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { type Job, job, jobs } from '../../db/jobs/job.js';
import { database } from '../../db/schema.js';
import { maskNumbers } from '../../engine/log.js';
import { messageOf } from '../../engine/services/causes.js';
import type { Use } from '../../engine/services/dependency.js';
import { languageOf } from '../../engine/services/set-language.js';
import { appPrefix, clock, keyring, log } from '../../engine/services/standard.js';
import { StoredOptOuts } from '../sms/opt-outs.js';
import { smsProvider } from '../sms/provider.js';
import { type BroadcastDatabase, type BroadcastRow, withBroadcasts } from './tables.js';
import { afterQuiet, countParts, openTerms, type Terms, textIn } from './terms.js';

/** After so many failures in a row the provider is taken to be down, and is only probed. */
export const MOST_FAILURES = 20;
const PROBE_MS = 10_000;
// A turn ends by waiting for its last messages, so with a slow provider it is longer. A worker that stops waits for it.
const SHORTEST_TURN_MS = 1000;
const LONGEST_TURN_MS = 6000;
const LONGEST_SLEEP_MS = 500;
// What the rate allows in this time is taken at once.
const SLICE_MS = 100;
// A timer is a little late, and that much may be made up.
const LATE_MS = 25;
// Each quick answer makes room for one more. So no queue builds up at a provider that is slower than the rate.
const FIRST_IN_FLIGHT = 10;
const MOST_IN_FLIGHT = 50;
const QUICK_MS = 2000;
const TRIES = 10;
const CUT_OFF = 'Its sender was cut off.';

interface Message {
  readonly sms: string;
  readonly phone: string;
  readonly text: string;
  readonly tries: number;
}

interface Outcome extends Message {
  /** `again`: nothing was sent, and it may go later. */
  readonly status: 'accepted' | 'outbox' | 'rejected' | 'unknown' | 'again';
  readonly detail?: string;
}

interface Step {
  readonly messages: readonly Message[];
  /** Of the next step. Infinity if there is none to wait for. */
  readonly dueAt: number;
}

export const sendTurn: Job<{ id: string; turn: number }> = job(
  'starhash.broadcast',
  async ({ id, turn }: { id: string; turn: number }, { use, signal }) => {
    const db = withBroadcasts(use(database));
    const row = await db.selectFrom('starhash_broadcast').selectAll().where('id', '=', id).executeTakeFirst();
    const terms = row?.turn === turn && openTerms(use(keyring), row);
    if (row && terms) await new Turn(use, db, row, terms).run(signal);
  },
  { bulk: true, retries: 20, retryDelaySeconds: 1 },
);

/** It asks one thing of the database at a time, so it leaves the other connections to callers. */
class Turn {
  readonly #now: () => number;
  readonly #afterQuiet: (at: number) => number;
  #slowestMs = 0;
  #room = FIRST_IN_FLIGHT;

  constructor(
    private readonly use: Use,
    private readonly db: BroadcastDatabase,
    private readonly row: BroadcastRow,
    private readonly terms: Terms,
  ) {
    this.#now = use(clock);
    this.#afterQuiet = afterQuiet(terms.quietHours);
  }

  async run(signal: AbortSignal): Promise<void> {
    const begunAt = performance.now();
    const inFlight = new Set<Promise<unknown>>();
    const finished = await this.#cutOff();
    let dueAt = this.row.next_at;
    for (;;) {
      while (finished.length > 0) await this.#record(finished.splice(0));
      const waitMs = dueAt - this.#now();
      const turnMs = Math.min(SHORTEST_TURN_MS + this.#slowestMs * 8, LONGEST_TURN_MS);
      const goesOn = !signal.aborted && performance.now() < begunAt + turnMs && waitMs <= LONGEST_SLEEP_MS;
      if (!goesOn && inFlight.size === 0) return this.#end(dueAt);
      if (!goesOn || inFlight.size >= this.#room) await Promise.race(inFlight);
      else if (waitMs > 0) await Promise.race([...inFlight, sleep(waitMs)]);
      else {
        const step = await this.#take(this.#room - inFlight.size);
        dueAt = step.dueAt;
        for (const message of step.messages) {
          const sent: Promise<unknown> = this.#send(message).then((outcome) => {
            finished.push(outcome);
            inFlight.delete(sent);
          });
          inFlight.add(sent);
        }
      }
    }
  }

  #phones() {
    return this.db.selectFrom('starhash_broadcast_phone').where('broadcast', '=', this.row.id);
  }

  /** Every change to a broadcast is made under the lock of its row. */
  #locked<T>(change: (transaction: BroadcastDatabase, row: BroadcastRow) => Promise<T>): Promise<T> {
    return this.db.transaction().execute(async (transaction) => {
      const row = transaction.selectFrom('starhash_broadcast').selectAll().where('id', '=', this.row.id).forUpdate();
      return change(transaction, await row.executeTakeFirstOrThrow());
    });
  }

  /** The messages that a crashed turn had in hand. Each may have gone, so none goes again. */
  async #cutOff(): Promise<Outcome[]> {
    const taken = await this.#phones().select(['phone', 'sms', 'tries']).where('sms', 'is not', null).execute();
    return taken.map((each) => ({ ...each, sms: String(each.sms), text: '', status: 'unknown', detail: CUT_OFF }));
  }

  /** Makes the messages that may go now. */
  async #take(room: number): Promise<Step> {
    const { use, terms } = this;
    const { id, turn } = this.row;
    const slice = Math.min(Math.max(Math.floor((terms.perSecond * SLICE_MS) / 1000), 1), room);
    const next = await this.#phones().selectAll().where('sms', 'is', null).orderBy('due_at').limit(slice).execute();
    const due = next.filter(({ due_at }) => due_at <= this.#now());
    if (due.length === 0) return { messages: [], dueAt: next[0]?.due_at ?? Infinity };
    const wanted = await Promise.all(
      due.map(async ({ phone }) => ({ phone, text: textIn(terms, await use(languageOf)(phone)) })),
    );
    return this.#locked(async (transaction, row) => {
      if (row.state !== 'sending' || row.turn !== turn) return { messages: [], dueAt: Infinity };
      const now = this.#now();
      const allowedAt = this.#afterQuiet(Math.max(row.next_at, now));
      if (allowedAt > now) return { messages: [], dueAt: allowedAt };

      const isProbe = row.failures >= MOST_FAILURES;
      const chosen = isProbe ? wanted.slice(0, 1) : wanted;
      const optOuts = await new StoredOptOuts(use, transaction).among(chosen.map(({ phone }) => phone));
      const stopped = await sql`
        delete from starhash_broadcast_phone
        where broadcast = ${id} and phone = any(${[...optOuts.keys()]}) and sms is null`.execute(transaction);
      const messages = await this.#makeMessages(transaction, chosen);
      const gapMs = messages.length * Math.max(1000 / terms.perSecond, isProbe ? PROBE_MS : 0);
      const dueAt = Math.max(row.next_at, now - LATE_MS) + gapMs;
      await transaction
        .updateTable('starhash_broadcast')
        .set({ next_at: dueAt, stopped: row.stopped + Number(stopped.numAffectedRows) })
        .where('id', '=', id)
        .execute();
      return { messages, dueAt };
    });
  }

  /** Only for those that still wait. */
  async #makeMessages(transaction: BroadcastDatabase, chosen: { phone: string; text: string }[]): Promise<Message[]> {
    const { use, row } = this;
    const texts = new Map(chosen.map(({ phone, text }) => [phone, text]));
    const sealed = chosen.map(({ phone, text }) => use(keyring).seal(text, `sms ${phone}`));
    const { rows } = await sql<Omit<Message, 'text'>>`
      with made as (
        insert into starhash_sms (app, phone, sealed_text, status, created_at)
        select ${use(appPrefix)}, chosen.phone, sealed, 'sending', ${new Date(this.#now())}::timestamptz
        from unnest(${[...texts.keys()]}::text[], ${sealed}::text[]) chosen (phone, sealed)
        join starhash_broadcast_phone one on one.phone = chosen.phone and broadcast = ${row.id} and sms is null
        returning id, phone
      )
      update starhash_broadcast_phone one set sms = made.id from made
      where one.phone = made.phone and broadcast = ${row.id} returning sms::text, one.phone, tries`.execute(
      transaction,
    );
    return rows.map((made) => ({ ...made, text: texts.get(made.phone) as string }));
  }

  async #send(message: Message): Promise<Outcome> {
    const sentAt = performance.now();
    try {
      const result = await this.use(smsProvider).send({ to: message.phone, text: message.text, optional: true });
      if (result.status !== 'rejected')
        return { ...message, status: result.status, detail: 'id' in result ? result.id : undefined };
      const status = result.retry && message.tries + 1 < TRIES ? 'again' : 'rejected';
      return { ...message, status, detail: detailOf(result.reason) };
    } catch (error) {
      return { ...message, status: 'unknown', detail: detailOf(messageOf(error)) };
    } finally {
      const tookMs = performance.now() - sentAt;
      this.#slowestMs = Math.max(this.#slowestMs, tookMs);
      if (tookMs < QUICK_MS) this.#room = Math.min(this.#room + 1, MOST_IN_FLIGHT);
    }
  }

  #record(outcomes: readonly Outcome[]): Promise<void> {
    const { id } = this.row;
    const given = sql`unnest(
      ${outcomes.map(({ sms }) => sms)}::bigint[], ${outcomes.map(({ status }) => status)}::text[],
      ${outcomes.map(({ detail }) => detail ?? null)}::text[]
    ) given (sms, status, detail)`;
    return this.#locked(async (transaction, row) => {
      // A turn that was taken for dead may have had its messages counted by another.
      const { rows } = await sql<{ sms: string }>`
        with outcome as (select * from ${given}),
          again as (select sms from outcome where status = 'again'),
          ended as (select * from outcome where status <> 'again'),
          put_back as (
            update starhash_broadcast_phone
            set sms = null, tries = tries + 1, due_at = ${this.#now()}::float8 + 2000 * 2 ^ tries
            where broadcast = ${id} and sms = any(array(select sms from again))
          ),
          unsent as (delete from starhash_sms where id = any(array(select sms from again))),
          marked as (update starhash_sms set status = ended.status, detail = ended.detail from ended where id = sms)
        delete from starhash_broadcast_phone
        where broadcast = ${id} and sms = any(array(select sms from ended)) returning sms::text`.execute(transaction);
      const counted = new Set(rows.map(({ sms }) => sms));
      const { accepted, outbox, rejected, unknown, parts, failures, problem } = row;
      const counts = { accepted, outbox, rejected, unknown, parts, failures, problem };
      for (const { sms, text, status, detail } of outcomes) {
        const isTaken = status === 'accepted' || status === 'outbox';
        // A crash says nothing of the provider.
        if (detail !== CUT_OFF) counts.failures = isTaken ? 0 : counts.failures + 1;
        if (!isTaken) counts.problem = detail ?? null;
        if (status === 'again' || !counted.has(sms)) continue;
        counts[status]++;
        if (isTaken) counts.parts += countParts(text);
      }
      await transaction.updateTable('starhash_broadcast').set(counts).where('id', '=', id).execute();
      if (failures < MOST_FAILURES && counts.failures >= MOST_FAILURES)
        this.use(log).warn({ problem: counts.problem }, 'a broadcast is slowed down, since its messages keep failing');
    });
  }

  #end(dueAt: number): Promise<void> {
    const { id, turn } = this.row;
    return this.#locked(async (transaction, row) => {
      if (row.turn !== turn) return;
      if (row.state === 'cancelled') await dropWaiting(transaction, id);
      const { rows } = await sql<{ first: number | null }>`
        select min(due_at) as first from starhash_broadcast_phone where broadcast = ${id}`.execute(transaction);
      const first = rows[0]?.first ?? null;
      const isDone = first === null && row.state === 'sending';
      await transaction
        .updateTable('starhash_broadcast')
        .set({ turn: turn + 1, ...(isDone && { state: 'done', ended_at: new Date(this.#now()) }) })
        .where('id', '=', id)
        .execute();
      if (first === null) return;
      const waitMs = Math.max(Math.ceil((dueAt < Infinity ? dueAt : first) - this.#now()), 0);
      // A worker looks often just after it has queued a job. The next turn sleeps for the rest of a short wait.
      const delaySeconds = (waitMs > LONGEST_SLEEP_MS ? waitMs : Math.min(waitMs, SLICE_MS)) / 1000;
      await this.use(jobs).enqueue(sendTurn, { id, turn: turn + 1 }, { transaction, delaySeconds });
    });
  }
}

const detailOf = (reason: string): string => maskNumbers(reason.replace(/\p{C}+/gu, ' ')).slice(0, 300);

/** A message that is with the provider stays until it has been counted. */
export async function dropWaiting(db: BroadcastDatabase, id: string): Promise<void> {
  await db.deleteFrom('starhash_broadcast_phone').where('broadcast', '=', id).where('sms', 'is', null).execute();
}
