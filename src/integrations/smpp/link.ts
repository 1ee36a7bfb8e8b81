import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../engine/log.js';
import { type Login, readMessageId, writeBind } from './bodies.js';
import { COMMAND, hex, NO_BODY, type Pdu, STATUS } from './pdu.js';
import { type Centre, type OnDeliver, SmppSession } from './session.js';

export interface LinkTerms extends Centre {
  readonly login: Login;
  /** How many `submit_sm` may wait for their response. */
  readonly window: number;
  /** 0 for no limit. */
  readonly perSecond: number;
}

/** `unsent`: the centre certainly does not have it. `unanswered`: it may. */
export type Submitted =
  | { readonly status: 'accepted'; readonly id: string }
  | { readonly status: 'refused'; readonly code: number }
  | { readonly status: 'unsent' }
  | { readonly status: 'unanswered'; readonly wasCut: boolean };

// In the order in which they go.
const KINDS = ['screen', 'message', 'optional'] as const;

type Kind = (typeof KINDS)[number];

interface Queued {
  readonly body: Buffer;
  readonly kind: Kind;
  readonly until: number;
  /** It has been refused once for want of a bind. */
  readonly hasRebound?: boolean;
  done(submitted: Submitted): void;
}

export type LinkState = 'idle' | 'connecting' | 'bound' | 'refused';

const BIND_REFUSALS: Readonly<Record<number, string>> = {
  5: 'it is bound already',
  13: 'the bind failed',
  14: 'the password is wrong',
  15: 'the system id is wrong',
};
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 30_000;
const FIRST_PAUSE_MS = 100;
const LAST_PAUSE_MS = 2000;
const UNBIND_MS = 2000;
const SWEEP_MS = 250;

/** A bind that comes back by itself, with a queue in front of it. Screens go first, and optional SMS last. */
export class SmppLink {
  state: LinkState = 'idle';
  readonly counts = { sent: 0, received: 0, refused: 0, binds: 0, throttled: 0 };
  readonly #queues: Record<Kind, Queued[]> = { screen: [], message: [], optional: [] };
  readonly #stop = new AbortController();
  #session: SmppSession | undefined;
  #running: Promise<void> | undefined;
  #unanswered = 0;
  #nextAt = 0;
  #pauseMs = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly terms: LinkTerms,
    private readonly log: Log,
  ) {}

  get queued(): number {
    return KINDS.reduce((sum, kind) => sum + this.#queues[kind].length, 0);
  }

  /** With no `onDeliver` it binds only to send, and the centre gives it no dialogue. */
  start(onDeliver?: OnDeliver): void {
    this.#running ??= this.#run(onDeliver);
  }

  /** False if it is not bound by this time on the clock of `performance.now()`, or has been closed. */
  async whenBound(until: number): Promise<boolean> {
    const isWaiting = (): boolean => performance.now() < until && !this.#stop.signal.aborted;
    while (isWaiting() && !this.#isReady) await sleep(SWEEP_MS / 5);
    return isWaiting();
  }

  get #isReady(): boolean {
    return this.isBound && this.#session?.isUsable === true;
  }

  /**
   * `waitMs` is how long it may stand in the queue, also after the centre has throttled it. A screen does not wait for a
   * bind, since it may be out of date by then.
   */
  submit(body: Buffer, waitMs: number, kind: Kind): Promise<Submitted> {
    if (this.#stop.signal.aborted || (kind === 'screen' && !this.#isReady))
      return Promise.resolve({ status: 'unsent' });
    return new Promise((done) => {
      this.#queues[kind].push({ body, kind, until: performance.now() + waitMs, done });
      this.#pump();
    });
  }

  /** Sends what it can of its queue, and then unbinds. */
  async close(): Promise<void> {
    const isBusy = (): boolean => this.state === 'bound' && this.queued + this.#unanswered > 0;
    for (const end = performance.now() + UNBIND_MS; isBusy() && performance.now() < end; ) await sleep(10);
    const [session, wasBound] = [this.#session, this.state === 'bound'];
    this.#stop.abort();
    this.state = 'idle';
    if (session && wasBound) {
      const unbound = new Promise((resolve) => session.request(COMMAND.unbind, NO_BODY, resolve));
      await Promise.race([unbound, sleep(UNBIND_MS, undefined, { ref: false })]);
    }
    session?.close('the app has stopped');
    await this.#running;
    this.#dropOlderThan(Number.POSITIVE_INFINITY);
  }

  async #run(onDeliver: OnDeliver | undefined): Promise<void> {
    const { signal } = this.#stop;
    const sweep = setInterval(() => this.#dropOlderThan(performance.now()), SWEEP_MS).unref();
    this.state = 'connecting';
    for (let failures = 0; !signal.aborted; failures++) {
      const session = new SmppSession(this.terms, onDeliver ?? (() => STATUS.tryLater), this.counts, this.log);
      const startedAt = performance.now();
      this.#session = session;
      const command = onDeliver ? COMMAND.bindTransceiver : COMMAND.bindTransmitter;
      session.request(command, writeBind(this.terms.login), (response) => this.#onBind(session, response));
      const reason = await session.closed;
      for (const { done } of this.#queues.screen.splice(0)) done({ status: 'unsent' });
      if (signal.aborted) break;
      // A centre that drops each bind at once must not be hammered.
      if (this.isBound && performance.now() - startedAt > this.terms.keepAliveMs) failures = 0;
      if (this.isBound) this.state = 'connecting';
      const retryMs = Math.round(Math.min(FIRST_RETRY_MS * 2 ** failures, LAST_RETRY_MS) * (0.75 + Math.random() / 2));
      this.log.warn({ reason, retryMs }, 'the SMPP link is down');
      await sleep(retryMs, undefined, { signal }).catch(() => {});
    }
    clearInterval(sweep);
    clearTimeout(this.#timer);
  }

  get isBound(): boolean {
    return this.state === 'bound';
  }

  #onBind(session: SmppSession, response: Pdu | undefined): void {
    if (this.#stop.signal.aborted) return;
    if (!response) {
      this.state = 'connecting';
      session.close('the centre did not answer the bind');
    } else if (response.status !== STATUS.ok || response.command === COMMAND.genericNack) {
      this.state = 'refused';
      session.close(
        `the centre refused the bind with ${hex(response.status)}: ${BIND_REFUSALS[response.status] ?? 'see its manual'}`,
      );
    } else {
      this.state = 'bound';
      this.counts.binds++;
      this.log.info({}, 'the SMPP link is bound');
      this.#pump();
    }
  }

  #pump(): void {
    const session = this.#session;
    const { window, perSecond } = this.terms;
    while (session?.isUsable && this.isBound && this.#unanswered < window && this.queued > 0 && !this.#timer) {
      const now = performance.now();
      if (now < this.#nextAt) {
        this.#timer = setTimeout(() => {
          this.#timer = undefined;
          this.#pump();
        }, this.#nextAt - now);
        return;
      }
      // A timer is a little late, and that much may be made up.
      if (perSecond > 0) this.#nextAt = Math.max(this.#nextAt, now - 5) + 1000 / perSecond;
      const { screen, message, optional } = this.#queues;
      const queued = (screen.shift() ?? message.shift() ?? optional.shift()) as Queued;
      this.#unanswered++;
      session.request(COMMAND.submitSm, queued.body, (response) => this.#onResponse(session, queued, response));
    }
  }

  #onResponse(session: SmppSession, queued: Queued, response: Pdu | undefined): void {
    this.#unanswered--;
    if (!response) {
      queued.done({ status: 'unanswered', wasCut: !this.#isReady });
    } else if (response.status === STATUS.throttled || response.status === STATUS.queueFull) {
      this.counts.throttled++;
      this.#pauseMs = Math.min(this.#pauseMs * 2 || FIRST_PAUSE_MS, LAST_PAUSE_MS);
      this.#nextAt = performance.now() + this.#pauseMs;
      this.#queues[queued.kind].unshift(queued);
    } else if (response.status === STATUS.notBound && !queued.hasRebound) {
      // Only once: if a new bind does not help, the centre objects to the message, and dialogues need the link.
      session.loseBind();
      if (queued.kind === 'screen') queued.done({ status: 'unsent' });
      else this.#queues[queued.kind].unshift({ ...queued, hasRebound: true });
    } else if (response.status === STATUS.ok && response.command !== COMMAND.genericNack) {
      this.#pauseMs = 0;
      queued.done({ status: 'accepted', id: readMessageId(response.body) });
    } else {
      queued.done({ status: 'refused', code: response.status });
    }
    this.#pump();
  }

  #dropOlderThan(now: number): void {
    const isFresh = ({ until, done }: Queued): boolean => {
      if (until <= now) done({ status: 'unsent' });
      return until > now;
    };
    for (const kind of KINDS) this.#queues[kind] = this.#queues[kind].filter(isFresh);
  }
}
