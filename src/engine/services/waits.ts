// The framework's own writes, by which a flow starts, waits and ends. Their runs only check: `writes/end-wait.ts` does the rest.
import { E164 } from '../gateway/names.js';
import { isSecret } from '../secret.js';
import { StillRunningError } from './outcome.js';
import { type Asks, type Service, type ServiceCall, type ServiceDefinition, toService } from './service.js';

export const LONGEST_WAIT_MS = 3660 * 86_400_000;
const MOST_PHONES_ASKED = 100;

/** `until` is in milliseconds since 1970. It is null for what was no time. */
export interface TimerInput {
  readonly until: number | null;
}

export interface AskInput {
  readonly phones: readonly string[];
  readonly need: number;
  readonly input?: unknown;
}

/** What the phones of an `askPhones` state have answered. */
export interface Replies<Output = unknown> {
  readonly outcome: 'agreed' | 'refused' | 'unanswered';
  /** Of the phones whose flows have come to their end, in the order of `phones`. After an `end` there is no output. */
  readonly answers: readonly { readonly phone: string; readonly agrees: boolean; readonly output?: Output }[];
}

const WAITS = { kind: 'write', incidental: true, idempotent: true } as const;

const begun = (): never => {
  throw new StillRunningError('It waits.');
};

const TIMER: ServiceDefinition<TimerInput, void> = {
  ...WAITS,
  name: 'starhash.wait',
  waits: 'time',
  deferred: (_, { until }, now) => ({ withinMs: within((until ?? now) - now), lookUpAfterMs: 0 }),
  checkInput({ until }) {
    if (until === null) throw new Error('wait() was given no time. Give milliseconds, a Date or an ISO 8601 text.');
  },
  run(input, call) {
    TIMER.checkInput?.(input, call);
    if (Number(input.until) > call.now + LONGEST_WAIT_MS) throw new Error('wait() takes at most ten years.');
    return begun();
  },
};

const within = (ms: number): number => Math.min(Math.max(ms, 0), LONGEST_WAIT_MS);

export const timer: Service<TimerInput, void> = toService(TIMER);

/** A started flow's first state waits for this, which is due at once. So its start is an entry like any other. */
export const start: Service<undefined, void> = toService<undefined, void, ServiceCall>({
  ...WAITS,
  name: 'starhash.start',
  waits: 'time',
  words: ['waitingForYou', 'aRequest', 'dialToAnswer', 'mainMenu', 'noLongerOpen', 'answerTaken'],
  deferred: () => ({ withinMs: 0, lookUpAfterMs: 0 }),
  run: begun,
});

/** An answer that leads to no write still decides something. So it is a write, with a consent like any other. */
export const conclude: Service<{ readonly output?: unknown }, void> = toService({
  ...WAITS,
  name: 'starhash.answer',
  concludes: true,
  confirmRepeat: false,
  run: () => {},
});

/** Each once, and never the asker's own. */
export function phonesToAsk({ phones }: AskInput, asker: string): string[] {
  return [...new Set(phones)].filter((phone) => phone !== asker);
}

/** The journal holds no secret, and another phone must not get one. */
export function checkFlowInput(input: unknown, what: string): void {
  let secretAt: string | undefined;
  try {
    JSON.stringify(input, (key, value) => {
      if (isSecret(value)) secretAt = key;
      return value;
    });
  } catch (cause) {
    throw new Error(`${what}: its input must be plain data.`, { cause });
  }
  if (secretAt !== undefined) throw new Error(`${what}: its input has a secret in "${secretAt}". Leave it out.`);
}

export function asking(asks: Asks): Service<AskInput, Replies> {
  const what = `askPhones("${asks.flow.id}")`;
  const checkInput = ({ phones, need, input }: AskInput): void => {
    if (!phones.every((phone) => E164.test(phone)))
      throw new Error(`${what}: each phone must be an international number, such as +233241234567.`);
    if (phones.length > MOST_PHONES_ASKED) throw new Error(`${what} asks at most ${MOST_PHONES_ASKED} phones.`);
    if (!Number.isInteger(need) || need < 1) throw new Error(`${what}: at least one phone must be needed to agree.`);
    checkFlowInput(input, what);
  };
  return toService<AskInput, Replies, ServiceCall>({
    ...WAITS,
    name: `ask ${asks.flow.id}`,
    waits: 'phones',
    asks,
    deferred: () => ({ withinMs: asks.withinMs, lookUpAfterMs: 0 }),
    checkInput,
    run(input, { caller }) {
      checkInput(input);
      const { length } = phonesToAsk(input, caller.phone);
      if (length < input.need)
        throw new Error(`${what} needs ${input.need} to agree, and has ${length} distinct phones beside the asker's.`);
      return begun();
    },
  });
}
