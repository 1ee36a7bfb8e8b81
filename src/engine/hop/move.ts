import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Arrival, arrival } from '../arrival.js';
import { Dialogue, MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import type { Channel, Incoming, Reply } from '../gateway.js';
import type { Log } from '../log.js';
import type { HopValue, Scope } from '../scope.js';
import { type Outcome, OutcomeUnknownError, outcomeKind, ServiceTimeoutError } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { Deadline } from './deadline.js';
import { runMiddleware } from './middleware.js';
import type { Runtime } from './runtime.js';
import { Overtaken, type Session } from './session.js';
import { type Mark, replyAt, type SessionRecord, withReply } from './session-record.js';

/** One request, and what is known while it is being answered. */
export interface HopContext {
  readonly runtime: Runtime;
  readonly channel: Channel;
  readonly incoming: Incoming;
  readonly deadline: Deadline;
  readonly session: Session;
  readonly log: Log;
  readonly arrival: Arrival | undefined;
  /** A write may have happened, so "try again later" would be the wrong thing to say. */
  mayHaveWritten: boolean;
}

const SAVE_RETRY_MS = 100;

/** Moves a dialogue on by one hop: the entry, the services that follow, and the stored reply. */
export class Move {
  readonly #hop: HopContext;
  readonly #record: SessionRecord;
  readonly #mark: Mark;
  readonly #values = new Map<HopValue<unknown>, unknown>();
  readonly #scope: Scope;

  constructor(hop: HopContext, record: SessionRecord, mark: Mark) {
    this.#hop = hop;
    this.#record = record;
    this.#mark = mark;
    this.#values.set(arrival, hop.arrival);
    const { keyring, program } = hop.runtime;
    const { phone } = hop.incoming;
    this.#scope = {
      caller: { ...record.caller, phone },
      now: hop.runtime.now(),
      say: program.say,
      get: <T>(value: HopValue<T>) => (this.#values.has(value) ? (this.#values.get(value) as T) : value.fallback),
      seal: (text) => ({ $secret: keyring.seal(text, `entry ${phone}`) }),
      reveal: (secret) => keyring.open(secret.$secret, `entry ${phone}`),
    };
  }

  /** With no entry, it starts a new dialogue or finishes a hop whose instance died. */
  run(entry?: string): Promise<Reply> {
    const { runtime, channel, incoming, log } = this.#hop;
    const { caller, now, get } = this.#scope;
    return runMiddleware(
      runtime.program.middleware,
      {
        caller,
        now,
        get,
        set: (value, to) => void this.#values.set(value, to),
        use: runtime.container.use,
        gateway: channel.name,
        sessionId: incoming.sessionId,
        first: this.#record.moves === 0,
      },
      (closing) => this.#play(entry, closing),
      (err) => log.error({ err }, 'middleware failed after the reply was stored'),
    );
  }

  async #play(entry: string | undefined, closing: string | undefined): Promise<Reply> {
    const { runtime, channel, log } = this.#hop;
    const { machines, navigation, inspect, say } = runtime.program;
    const record = this.#record;
    const machine = machines.get(record.caller.serviceCode) ?? runtime.forwarding?.machine;
    // The news of a cut-off write outranks any other closing text.
    const interrupted = record.begun && !record.begun.harmless ? say('outcomeUnknown') : undefined;
    const text = closing ?? (machine ? undefined : say('unknownCode'));
    const state = text === undefined ? record.dialogue : { closing: interrupted ?? text };
    const dialogue = new Dialogue({ machine, navigation, inspect, size: channel, scope: this.#scope }, state);

    if (interrupted && dialogue.waiting()?.path !== record.begun?.path) dialogue.close(interrupted);
    if (entry !== undefined && text === undefined) dialogue.enter(entry);
    await this.#runServices(dialogue);

    const { end, secret, text: screenText } = dialogue.show();
    const saved = dialogue.save();
    if (dialogue.fault) log.error({ err: dialogue.fault }, 'flow failed');
    const moved = { ...record, dialogue: saved, moves: record.moves + 1, latest: [this.#mark], begun: undefined };
    const reply = { text: screenText, end, secret, screen: saved.screen, at: this.#scope.now };
    return replyAt(await this.#store(withReply(moved, this.#mark, reply)), -1);
  }

  async #runServices(dialogue: Dialogue): Promise<void> {
    let { begun } = this.#record;
    for (let calls = 0, waiting = dialogue.waiting(); waiting; calls++, waiting = dialogue.waiting()) {
      if (calls === MAX_SERVICES_PER_HOP) return dialogue.fail(FlowFault.serviceLoop(waiting.state, calls));
      const earlierKey = begun?.path === waiting.path ? begun.idempotencyKey : undefined;
      begun = undefined;
      const isWrite = waiting.service.kind === 'write';
      dialogue.settle(waiting, await (isWrite ? this.#write(dialogue, waiting, earlierKey) : this.#call(waiting)));
    }
  }

  /** `earlierKey` is set if an instance began this write and never stored its outcome. */
  async #write(dialogue: Dialogue, waiting: WaitingService, earlierKey: string | undefined): Promise<Outcome> {
    const { service, input, path } = waiting;
    const { runtime, deadline } = this.#hop;
    const unknown = (idempotencyKey: string): Outcome =>
      this.#logged(
        waiting,
        { error: new OutcomeUnknownError(`The write "${service.name}" was cut off.`) },
        idempotencyKey,
      );
    if (earlierKey && (!service.idempotent || deadline.forServices <= 0)) return unknown(earlierKey);
    if (deadline.forServices <= 0) return this.#call(waiting);

    const idempotencyKey = earlierKey ?? service.idempotencyKey?.(input, this.#scope.caller) ?? randomUUID();
    const leaseUntil = Math.ceil(runtime.now() + deadline.forLease);
    const begun = { path, idempotencyKey, leaseUntil, request: this.#mark, harmless: service.backMayCross };
    const state = dialogue.save();
    if (dialogue.fault) return { error: dialogue.fault };
    await this.#store({ ...this.#record, dialogue: state, begun });
    if (earlierKey && deadline.forServices <= 0) return unknown(earlierKey);
    if (!service.backMayCross) this.#hop.mayHaveWritten = true;
    return this.#call(waiting, idempotencyKey);
  }

  async #call(waiting: WaitingService, idempotencyKey?: string): Promise<Outcome> {
    const { service, input } = waiting;
    const { container } = this.#hop.runtime;
    const timeLeftMs = this.#hop.deadline.forServices;
    const outcome =
      timeLeftMs > 0
        ? await runService({ service, input, container, timeLeftMs, idempotencyKey, scope: this.#scope })
        : { error: new ServiceTimeoutError(`No time was left to start "${service.name}".`) };
    return this.#logged(waiting, outcome, idempotencyKey);
  }

  #logged({ service, state }: WaitingService, outcome: Outcome, idempotencyKey: string | undefined): Outcome {
    if ('error' in outcome) {
      const fields = {
        service: service.name,
        state,
        outcome: outcomeKind(outcome),
        idempotencyKey,
        err: outcome.error,
      };
      this.#hop.log.warn(fields, 'service did not succeed');
    }
    return outcome;
  }

  /** The outcome of a write exists only in this process until it is stored, so that save is worth insisting on. */
  async #store(record: SessionRecord): Promise<SessionRecord> {
    const hop = this.#hop;
    for (;;) {
      try {
        return await hop.session.save(record);
      } catch (error) {
        if (error instanceof Overtaken || !hop.mayHaveWritten || hop.deadline.forReply < SAVE_RETRY_MS * 2) throw error;
        await sleep(SAVE_RETRY_MS);
      }
    }
  }
}
