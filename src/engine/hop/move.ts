import { setTimeout as sleep } from 'node:timers/promises';
import type { AnyStateMachine } from 'xstate';
import { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';
import { rawRequest } from '../gateway/raw-request.js';
import { pointAt } from '../resume/pointer.js';
import { resumedState } from '../resume/redial.js';
import { type FinishBegun, release } from '../resume/release.js';
import type { HopValue, Scope } from '../scope.js';
import { sealerFor } from '../secrets/secret.js';
import { Overtaken } from '../session/session.js';
import { type Mark, type Resumable, type SessionRecord, withReply } from '../session/session-record.js';
import { withFields } from '../with-fields.js';
import type { HopContext } from './hop-context.js';
import { runMiddleware } from './middleware.js';
import { NEXT_STAGE } from './next-stage.js';
import { type RecordBegun, ServiceCalls } from './service-calls.js';

export interface MoveInput {
  /** With none, the move starts a new dialogue or finishes a hop whose instance died. */
  readonly entry?: string;
  /** Entries that came with the dial. */
  readonly shortcut?: readonly string[];
  /** A line above the screen. */
  readonly notice?: string;
}

const SAVE_RETRY_MS = 100;
const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/** Moves a dialogue on by one hop: the entry, the services that follow, and the stored reply. */
export class Move {
  readonly #hop: HopContext;
  readonly #mark: Mark;
  readonly #values = new Map<HopValue<unknown>, unknown>();
  readonly #scope: Scope;
  readonly #services: ServiceCalls;
  readonly #from: string | undefined;
  #resumed = false;
  #record: SessionRecord;
  /** The result of an earlier session's write, which this hop shows. It is not known to be seen until the next. */
  #carried: Resumable | undefined;

  constructor(hop: HopContext, record: SessionRecord, mark: Mark) {
    this.#hop = hop;
    this.#record = record;
    this.#mark = mark;
    this.#from = record.dialogue.closing === undefined ? record.dialogue.screen : undefined;
    this.#values.set(rawRequest, hop.rawRequest);
    this.#services = new ServiceCalls(hop, this.#recordBegun, record.begun);
    const { phone } = hop.incoming;
    const { seal, reveal } = sealerFor(hop.runtime.keyring, phone);
    this.#scope = {
      caller: withFields(record.caller, { phone }),
      now: hop.runtime.now(),
      language: hop.runtime.program.languages.choose(record.dialogue.language),
      get: <T>(value: HopValue<T>) => (this.#values.has(value) ? (this.#values.get(value) as T) : value.fallback),
      seal,
      reveal,
    };
  }

  async run(input: MoveInput = {}): Promise<Reply> {
    const { runtime, channel, incoming, session, log } = this.#hop;
    const { middleware, inspect } = runtime.program;
    if (middleware.length === 0 && !inspect) return await this.#reply(await this.#play(input, undefined));
    await session.confirm();
    const { caller, now, language, get } = this.#scope;
    return runMiddleware(
      middleware,
      {
        caller,
        now,
        language,
        get,
        set: (value, to) => void this.#values.set(value, to),
        use: runtime.container.use,
        gateway: channel.name,
        sessionId: incoming.sessionId,
        first: this.#record.moves === 0,
      },
      async (closing) => this.#reply(await this.#play(input, closing)),
      (err) => log.error({ err }, 'middleware failed after the reply was stored'),
    );
  }

  async #play({ entry, shortcut = [], notice }: MoveInput, closing: string | undefined): Promise<Dialogue> {
    const { program, forwarding } = this.#hop.runtime;
    const { begun, caller, redial, dialogue: stored } = this.#record;
    const say = program.languages.say(this.#scope.language);
    const machine = program.machines.get(caller.serviceCode) ?? forwarding?.machine;
    // The news of a cut-off write outranks any other closing text.
    const interrupted = begun && !begun.harmless ? say('outcomeUnknown') : undefined;
    const text = closing ?? (machine ? undefined : say('unknownCode'));
    if (text !== undefined) return this.#open(undefined, { closing: interrupted ?? text, language: stored.language });

    if (redial && !redial.offer && entry !== undefined) {
      await release(this.#hop, this.#record, finishBegun);
      this.#record = { ...this.#record, redial: undefined };
    }
    await NEXT_STAGE;
    let dialogue = redial?.offer ? this.#open(program.resumeOffer, stored, redial.offer) : this.#open(machine, stored);
    if (interrupted && dialogue.waiting()?.path !== begun?.path) dialogue.close(interrupted);
    await NEXT_STAGE;
    if (entry !== undefined) dialogue.enter(entry);
    if (dialogue.waiting()) await this.#services.settleAll(dialogue);
    for (const typed of shortcut) {
      if (!dialogue.enterAhead(typed)) break;
      await this.#services.settleAll(dialogue);
    }
    if (notice) dialogue.scope.notify(notice);

    if (redial?.offer && dialogue.output) {
      const earlier = await release(this.#hop, this.#record, finishBegun);
      const { state, resumable } = resumedState(earlier, dialogue);
      this.#record = { ...this.#record, redial: undefined };
      this.#carried = resumable;
      this.#resumed = state.flow !== undefined;
      dialogue = this.#open(machine, state);
      await this.#services.settleAll(dialogue);
      if (dialogue.restarted && resumable) dialogue.scope.notify(dialogue.scope.say('resultUnseen'));
    }
    return dialogue;
  }

  #open(machine: AnyStateMachine | undefined, state: DialogueState, input?: unknown): Dialogue {
    const { runtime, channel } = this.#hop;
    const { navigation, languages, inspect } = runtime.program;
    // An inspector must see each dialogue's own actors.
    const spares = inspect ? undefined : runtime.spares;
    return new Dialogue(
      { machine, input, navigation, languages, inspect, spares, size: channel, scope: this.#scope },
      state,
    );
  }

  async #reply(dialogue: Dialogue): Promise<Reply> {
    const { end, secret, text } = dialogue.show();
    const saved = dialogue.save();
    if (dialogue.fault) {
      await this.#hop.session.confirm();
      this.#hop.log.error({ err: dialogue.fault }, 'flow failed');
    }
    const wrote = dialogue.wroteResumably || this.#record.begun?.resumable;
    const until = this.#resumeUntil();
    const resumable = wrote
      ? { until, wrote, result: dialogue.gist() }
      : (this.#carried ?? (this.#isResumable(dialogue) ? { until } : undefined));
    const moved = withFields(this.#record, {
      dialogue: saved,
      moves: this.#record.moves + 1,
      latest: [this.#mark],
      begun: undefined,
      resumable,
    });
    dialogue.release();
    const reply = { text, at: this.#scope.now, screen: saved.screen, end, secret };
    await NEXT_STAGE;
    const { seen } = await this.#store(withReply(moved, this.#mark, reply));
    const { trace } = this.#hop;
    const from = this.#from;
    const closing = dialogue.shown?.screen.kind === 'end';
    // A later page of a closing text has no screen of its own.
    const to = closing || !saved.closing ? saved.screen : undefined;
    // A service may refuse an entry too, as a wrong PIN is. After a write, the notice is more likely its receipt.
    const isSentBack = from === to && trace.services.length > 0 && saved.notice !== undefined && !dialogue.wrote;
    const invalid = dialogue.refusedEntry || isSentBack;
    trace.movement = { from, to, closing, invalid, resumed: this.#resumed };
    return withFields(reply, { number: seen.length });
  }

  readonly #recordBegun: RecordBegun = async (dialogue, write) => {
    const state = dialogue.save();
    if (dialogue.fault) return false;
    const wrote = dialogue.wroteResumably || (dialogue.isResumable() && !write.harmless) || undefined;
    const resumable = wrote || this.#isResumable(dialogue) ? { until: this.#resumeUntil(), wrote } : undefined;
    const begun = withFields(write, { request: this.#mark, resumable: wrote });
    await this.#store(withFields(this.#record, { dialogue: state, resumable, begun }));
    return true;
  };

  /** Until the caller answers the news of an earlier session, the phone's pointer must stay on that one. */
  #isResumable(dialogue: Dialogue): boolean {
    return !this.#record.redial && dialogue.isResumable();
  }

  #resumeUntil(): number {
    return this.#scope.now + this.#hop.runtime.expiry.resumeMs;
  }

  /** The outcome of a write exists only in this process until it is stored, so that save is worth insisting on. */
  async #store(record: SessionRecord): Promise<SessionRecord> {
    const hop = this.#hop;
    for (;;) {
      try {
        if (record.resumable && !this.#record.pointed) {
          await hop.session.confirm();
          await pointAt(hop, record.caller.serviceCode, hop.session.key);
          this.#record = withFields(this.#record, { pointed: true });
        }
        return await hop.session.save(
          this.#record.pointed && !record.pointed ? withFields(record, { pointed: true }) : record,
        );
      } catch (error) {
        if (error instanceof Overtaken || !hop.mayHaveWritten || hop.deadline.forReply < SAVE_RETRY_MS * 2) throw error;
        await sleep(SAVE_RETRY_MS);
      }
    }
  }
}

/** Waits a little for a write that another request began, or takes it over once its lease has ended. */
export const finishBegun: FinishBegun = async (hop, record, begun, polls) => {
  if (!begun.harmless) hop.mayHaveWritten = true;
  const leaseLeft = begun.leaseUntil - hop.runtime.now();
  if (leaseLeft > 0) return sleep(Math.min(FIRST_POLL_MS * 2 ** polls, LAST_POLL_MS, leaseLeft));
  hop.log.warn({ idempotencyKey: begun.idempotencyKey }, 'taking over a hop that was cut off during a write');
  await new Move(hop, record, begun.request).run();
};
