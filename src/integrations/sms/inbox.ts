import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { lastingHash } from '../../db/lasting-hash.js';
import { type Database, database, type SmsInOutcome } from '../../db/schema.js';
import { E164 } from '../../engine/gateway/names.js';
import { checkOptions, type Rules, required } from '../../engine/options.js';
import type { Meaning } from '../../engine/runtime/keywords.js';
import type { Program } from '../../engine/runtime/program.js';
import { messageOf } from '../../engine/services/causes.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { languageOf } from '../../engine/services/set-language.js';
import { appPrefix, clock, keyring, log } from '../../engine/services/standard.js';
import { isStorageFailure } from '../../engine/services/write-scope.js';
import type { Say, Word } from '../../engine/text/words.js';
import { flows } from '../../engine/writes/started-flow.js';
import { StoredOptOuts } from './opt-outs.js';
import { noProvider, smsProvider } from './provider.js';
import { MAX_SMS_LENGTH, smsFrom } from './sms.js';

export interface IncomingSms {
  /** The provider's, and the same whenever it hands this message in again. */
  readonly id: string;
  /** Such as `+233241234567`. An SMS from anything else, such as a short code, is ignored. */
  readonly from: string;
  readonly text: string;
}

/** `repeat`: it was taken before. */
export type SmsReceipt = SmsInOutcome | 'repeat' | 'ignored';

export interface SmsInbox {
  /** Resolves once all that the SMS leads to is stored. Answer the provider only then. */
  receive(sms: IncomingSms): Promise<SmsReceipt>;
}

/**
 * Takes an SMS that a provider of your own has received, once for its id.
 *
 * @example
 * await use(smsInbox).receive({ id: body.MessageSid, from: body.From, text: body.Body });
 */
export const smsInbox: Dependency<SmsInbox> = dependency('smsInbox', (use) => use(inbox));

export const inbox: Dependency<Inbox> = dependency('inbox');

/** A message, or one part of it, from a link that gives it no id. */
export interface UnnamedSms {
  readonly from: string;
  /** All that is the same when the link delivers it again. */
  readonly content: string;
  readonly bytes: Buffer;
  /** `whole` is the same for all parts of one message. `number` counts from 1. */
  readonly part?: { readonly whole: string; readonly number: number; readonly count: number };
  decode(bytes: Buffer): string;
}

export interface InboxTerms {
  readonly program: Pick<Program, 'keywords' | 'languages' | 'defaultCode'>;
  /** For each phone. */
  readonly flowsPerDay: number;
  /** Undefined unless the service is closed to this phone. */
  maintenance?(phone: string): { message?: string } | undefined;
}

const DAY_MS = 86_400_000;
const ID_MS = 30 * DAY_MS;
// A centre tries again for as long as a message is valid.
const UNACKNOWLEDGED_MS = 3 * DAY_MS;
const ACKNOWLEDGED_MS = 300_000;
export const PART_MS = DAY_MS;
const MOST_PARTS_HELD = 255;
// Of each kind, to one phone in a day. An auto-responder falls silent with the first SMS that gets no reply.
const MOST_NOTICES = 2;
const MOST_RECORDED = 200;
const REPLIES = 'starhash.reply';

const NOTICES: Readonly<Record<Exclude<SmsInOutcome, 'flow'>, Word>> = {
  stop: 'smsStopped',
  start: 'smsStarted',
  unknown: 'smsUnknown',
  limited: 'smsLimited',
  closed: 'maintenance',
  failed: 'error',
};

const INCOMING: Rules = {
  id: required({ write: "the provider's id, as text", takes: (value) => typeof value === 'string' && value !== '' }),
  from: required({ write: 'text, such as "+233241234567"', takes: (value) => typeof value === 'string' }),
};

/** An error may quote the SMS, or a piece of it. */
function withoutWords(message: string, words: readonly string[]): string {
  const written = words.join(' ').toLowerCase();
  const isQuoted = (run: string): boolean => /\d/.test(run) || written.includes(run.toLowerCase());
  return message.replace(/[\p{L}\p{N}\p{M}]+/gu, (run) => (isQuoted(run) ? '*' : run));
}

/** One phone's SMS, in the transaction that takes it. */
interface Taking {
  readonly transaction: Database;
  readonly phone: string;
  readonly now: number;
  readonly say: Say;
}

/** An SMS may hold a PIN by mistake, so its text is never logged, and is kept only as a flow's input. */
export class Inbox implements SmsInbox {
  constructor(
    private readonly use: Use,
    private readonly terms: InboxTerms,
  ) {}

  readonly receive: SmsInbox['receive'] = async (sms) => {
    checkOptions('smsInbox.receive()', sms, INCOMING);
    const { id, from, text } = sms;
    if (typeof text !== 'string') throw new Error(`smsInbox.receive(): text is of type ${typeof text}. Write text.`);
    if (!E164.test(from)) return this.ignore('its sender is not an international number');
    return this.#inTurn(from, async (taking) =>
      (await this.#isNew(taking, `id ${id}`, ID_MS))
        ? this.#act(taking, this.terms.program.keywords.read(text))
        : 'repeat',
    );
  };

  /** It counts as a repeat if the same has just come, or has come and its link may not know that. */
  async receiveUnnamed(sms: UnnamedSms): Promise<void> {
    const { keywords } = this.terms.program;
    await this.#inTurn(sms.from, async (taking) => {
      const alone = sms.part ? undefined : keywords.read(sms.decode(sms.bytes));
      // These do no harm twice, and a second STOP may follow a START.
      if (alone?.is === 'stop' || alone?.is === 'start') return this.#act(taking, alone);
      if (!(await this.#isNew(taking, `content ${sms.content}`, UNACKNOWLEDGED_MS))) return 'repeat';
      const whole = sms.part ? await this.#join(taking, sms.part, sms.bytes) : sms.bytes;
      return whole && this.#act(taking, alone ?? keywords.read(sms.decode(whole)));
    });
  }

  /** The link has read the acknowledgement, so the same text will soon be a new message. */
  async noteAcknowledged({ from, content }: UnnamedSms): Promise<void> {
    const { use } = this;
    const hash = await lastingHash(use, use(database));
    await sql`
      update starhash_sms_seen set until = least(until, ${new Date(use(clock)() + ACKNOWLEDGED_MS)})
      where app = ${use(appPrefix)} and hash = ${hash(`sms ${from} content ${content}`)}`.execute(use(database));
  }

  ignore(why: string): 'ignored' {
    this.use(log).info({ why }, 'an SMS is ignored');
    return 'ignored';
  }

  /** One phone's messages are taken one at a time, over all instances. */
  async #inTurn<T>(phone: string, take: (taking: Taking) => Promise<T>): Promise<T> {
    const { use } = this;
    const say = this.terms.program.languages.say(await use(languageOf)(phone));
    return use(database)
      .transaction()
      .execute(async (transaction) => {
        const name = `sms from ${use(appPrefix)} ${phone}`;
        await sql`select pg_advisory_xact_lock(hashtextextended(${name}, 0))`.execute(transaction);
        return take({ transaction, phone, now: use(clock)(), say });
      });
  }

  async #isNew({ transaction, phone, now }: Taking, mark: string, keptMs: number): Promise<boolean> {
    const hash = await lastingHash(this.use, transaction);
    const { numAffectedRows } = await sql`
      insert into starhash_sms_seen as seen (app, hash, until)
      values (${this.use(appPrefix)}, ${hash(`sms ${phone} ${mark}`)}, ${new Date(now + keptMs)})
      on conflict (app, hash) do update set until = excluded.until where seen.until <= ${new Date(now)}`.execute(
      transaction,
    );
    return Boolean(numAffectedRows);
  }

  /** Holds a part until the others have come. They are joined as bytes, since a character may be cut in two. */
  async #join(
    { transaction, phone, now }: Taking,
    { whole, number, count }: NonNullable<UnnamedSms['part']>,
    bytes: Buffer,
  ): Promise<Buffer | undefined> {
    const [app, keys, owner] = [this.use(appPrefix), this.use(keyring), `sms part ${phone}`];
    const ours = sql`starhash_sms_part where phone = ${phone} and app = ${app}`;
    // References come round again. A place that is filled already belongs to an older message, which lost a part.
    await sql`
      delete from ${ours} and (received_at < ${new Date(now - PART_MS)}
        or whole = ${whole} and exists (select from ${ours} and whole = ${whole} and number = ${number})
        or (whole, number) in (select whole, number from ${ours} order by received_at desc offset ${MOST_PARTS_HELD - 1}))`.execute(
      transaction,
    );
    await sql`
      insert into starhash_sms_part (phone, app, whole, number, sealed_part, received_at)
      values (${phone}, ${app}, ${whole}, ${number}, ${keys.seal(bytes.toString('base64'), owner)}, ${new Date(now)})`.execute(
      transaction,
    );
    const { rows } = await sql<{ number: number; sealed_part: string }>`
      delete from ${ours} and whole = ${whole} and (select count(*) from ${ours} and whole = ${whole}) = ${count}
      returning number, sealed_part`.execute(transaction);
    if (rows.length === 0) return undefined;
    rows.sort((a, b) => a.number - b.number);
    return Buffer.concat(rows.map(({ sealed_part }) => Buffer.from(keys.open(sealed_part, owner), 'base64')));
  }

  async #act(taking: Taking, meaning: Meaning): Promise<SmsInOutcome> {
    const { use } = this;
    const { transaction, phone, now } = taking;
    const today = await transaction
      .selectFrom('starhash_sms_in')
      .select(['outcome', 'is_answered'])
      .where('phone', '=', phone)
      .where('app', '=', use(appPrefix))
      .where('received_at', '>', new Date(now - DAY_MS))
      .execute();
    const answered = (kind: SmsInOutcome): number =>
      today.filter(({ outcome, is_answered }) => outcome === kind && is_answered).length;

    const { outcome, flowKey = null } =
      meaning.is === 'flow' ? await this.#startFlow(taking, meaning, answered('flow')) : { outcome: meaning.is };
    let isAnswered = true;
    if (outcome !== 'flow') {
      isAnswered = (await this.#applyOptOut(taking, outcome)) && answered(outcome) < MOST_NOTICES;
      if (isAnswered) await this.#notify(taking, outcome);
    }
    const keyword = meaning.is === 'flow' ? meaning.input.keyword : null;
    const row = { app: use(appPrefix), phone, outcome, keyword, flow_key: flowKey, is_answered: isAnswered };
    if (isAnswered || today.length < MOST_RECORDED)
      await transaction
        .insertInto('starhash_sms_in')
        .values({ ...row, received_at: new Date(now) })
        .execute();
    return outcome;
  }

  async #startFlow(
    { transaction, phone }: Taking,
    { flow, input }: Extract<Meaning, { is: 'flow' }>,
    flowsToday: number,
  ): Promise<{ outcome: SmsInOutcome; flowKey?: string }> {
    if (this.terms.maintenance?.(phone)) return { outcome: 'closed' };
    if (flowsToday >= this.terms.flowsPerDay) return { outcome: 'limited' };
    // The transaction makes it start once.
    const key = `sms-${randomUUID()}`;
    try {
      await this.use(flows).start(flow, { phone, key, input, transaction });
      return { outcome: 'flow', flowKey: key };
    } catch (error) {
      if (isStorageFailure(error)) throw error;
      // It would fail however often the provider tried.
      const fields = { keyword: input.keyword, err: withoutWords(messageOf(error), input.words) };
      this.use(log).error(fields, "a keyword's flow could not start");
      return { outcome: 'failed' };
    }
  }

  /** Carries out a STOP or a START. Resolves with whether the phone is to be told of this outcome. */
  async #applyOptOut({ transaction, phone }: Taking, outcome: SmsInOutcome): Promise<boolean> {
    const optOuts = new StoredOptOuts(this.use, transaction);
    if (outcome === 'stop') return optOuts.add(phone, 'sms');
    if (outcome === 'start') return optOuts.remove(phone);
    // An app with no keywords has asked nobody to write to it.
    return this.terms.program.keywords.flows.size > 0 && !(await optOuts.find(phone));
  }

  async #notify({ transaction, phone, say }: Taking, outcome: keyof typeof NOTICES): Promise<void> {
    const { use, terms } = this;
    if (use(smsProvider) === noProvider) return;
    const own = outcome === 'closed' ? terms.maintenance?.(phone)?.message : undefined;
    const text = own ?? say(NOTICES[outcome], { code: terms.program.defaultCode });
    if (text.trim()) await smsFrom(use, REPLIES).send(phone, text.slice(0, MAX_SMS_LENGTH), { transaction });
  }
}

/** What became of one phone's messages, newest first. */
export function listReceived(use: Use, phone: string, limit: number): Promise<object[]> {
  return use(database)
    .selectFrom('starhash_sms_in')
    .select(['received_at as receivedAt', 'outcome', 'keyword', 'flow_key as flowKey'])
    .where('phone', '=', phone)
    .where('app', '=', use(appPrefix))
    .orderBy('id', 'desc')
    .limit(limit)
    .execute();
}
