import { type AnyStateMachine, fromPromise, type PromiseActorLogic } from 'xstate';
import {
  aFlag,
  aFunction,
  aLimit,
  aList,
  aListOrFunction,
  aTime,
  aTimer,
  checkOptions,
  harmless,
  optional,
  orDigits,
  orNull,
  type Rule,
  type Rules,
  required,
} from '../options.js';
import type { Caller, Hop } from '../scope.js';
import type { Secret } from '../secret.js';
import type { Word } from '../text/words.js';
import type { Use } from './dependency.js';
import type { DurableOptions } from './durable.js';
import { checkRefusals, type Refusal } from './refusal.js';
import type { WriteTransaction } from './transaction.js';

/** What a service is given beside its input. */
export interface ServiceCall extends Hop {
  readonly use: Use;
  /** Aborted when the hop stops waiting. */
  readonly signal: AbortSignal;
  /** How long until then. */
  readonly timeLeftMs: number;
  reveal(secret: Secret): string;
}

/** What a write is given beside its input. */
export interface WriteCall extends ServiceCall {
  /** The same for every attempt at this write. Pass it on to whoever carries the write out. */
  readonly idempotencyKey: string;
}

interface ServiceOptions<Input, Output> {
  /** Outputs for the explorer to try: one for each way the flow can go, and the longest there can be. */
  readonly samples?: readonly Output[] | ((input: Input) => readonly Output[]);
  /** Errors for the explorer to try, for routes that tell one failure from another. */
  readonly errors?: readonly unknown[];
  /** Gives up sooner than the hop's deadline requires, or for a durable service, than after 10 minutes. */
  readonly timeoutMs?: number;
  /** Runs it as a job. If the hop cannot wait for it, the caller gets these texts by SMS. */
  readonly durable?: DurableOptions<Input, Output>;
}

/** The options of `read`. */
export interface ReadOptions<Input, Output> extends ServiceOptions<Input, Output> {
  /** Further tries after a failure, while the hop has time. */
  readonly retries?: number;
  /** Keeps its outputs in this process for a while. */
  readonly cache?: CacheOptions<Input>;
}

export interface CacheOptions<Input> {
  /** How long an output is used again, by the app's clock. */
  readonly ttlMs: number;
  /**
   * Calls with the same key share an output, whoever the caller is: `key: () => 'all'`. Without it, an output is for one
   * caller, language and input, and goes when that caller makes a write in this process.
   */
  key?(input: Input, caller: Caller): unknown;
}

/** The options of `write`. */
export interface WriteOptions<Input, Output> extends ServiceOptions<Input, Output> {
  /** Declares that a second run with the same key does nothing more and gives the same output. */
  readonly idempotent?: boolean;
  /**
   * Further tries of an `idempotent` write after an error that is not listed under `refused`. They come with back-off, and
   * go on past the hop and through a restart.
   */
  readonly retries?: number;
  /** A key of your own, for a write that is the same write in any dialogue, such as paying one invoice. */
  idempotencyKey?(input: Input, caller: Caller): string;
  /**
   * The errors that mean "refused, and nothing was done": classes, values of `code`, or tests. They also match as
   * the `cause` of another error. With this list the outcome of every other error is unknown; without it, only that
   * of a lost reply. An `OutcomeUnknownError` is always unknown.
   *
   * @example
   * refused: [InsufficientFundsError, 'ECONNREFUSED', (error) => isAxiosError(error) && error.status === 402]
   */
  readonly refused?: readonly Refusal[];
  /**
   * Asks the provider what became of a write whose outcome is unknown, by `call.idempotencyKey`. A worker asks, with
   * back-off, until it knows. Answer `failed` only if the write can no longer go through. Secrets in `input` are masked.
   */
  lookUp?(input: Input, call: WriteCall): Promise<LookUpAnswer<Output>> | LookUpAnswer<Output>;
  /** If the flow comes to its screen only after the hop has replied, the caller gets that screen's text by SMS. */
  readonly tellBySms?: boolean;
  /** `false` lets a caller confirm the same input again without being told how the last time ended. */
  readonly confirmRepeat?: boolean;
}

/** What became of a write, as its `lookUp` says. `failed` means that nothing was done, and nothing will be. */
export type LookUpAnswer<Output> =
  | ({ readonly status: 'done' } & (undefined extends Output
      ? { readonly output?: Output }
      : { readonly output: Output }))
  | {
      readonly status: 'failed' | 'unknown';
      /** The `code` of the error that the `failed` route gets. */
      readonly code?: string;
      /** For the operator. */
      readonly detail?: string;
    };

export interface Asks {
  readonly flow: AnyStateMachine;
  readonly withinMs: number;
  readonly smsPerDay: number;
  /** Outputs for the explorer, beside those that it sees the flow come to. */
  readonly samples: readonly unknown[];
  agrees(output: unknown): boolean;
}

/** A service as the engine sees it. Methods, not function properties, so that any service is assignable to it. */
export interface ServiceDefinition<Input = unknown, Output = unknown> {
  readonly kind: 'read' | 'write';
  readonly name: string;
  readonly timeoutMs?: number;
  readonly retries?: number;
  readonly idempotent?: boolean;
  readonly refused?: readonly Refusal[];
  /** A write that must happen once, but that leaves nothing for Back to protect. */
  readonly backMayCross?: boolean;
  /** A write that only passes word on. The caller's request does not stand or fall with it. */
  readonly incidental?: boolean;
  /** A plain promise, which counts as a write because nothing is known of it. */
  readonly isAssumed?: boolean;
  /** A write that hands an entry to another USSD service, which asks for its own consents. */
  readonly relays?: boolean;
  readonly tellBySms?: boolean;
  /** It is of no use without an SMS provider. */
  readonly sendsSms?: boolean;
  readonly cache?: CacheOptions<Input>;
  readonly confirmRepeat?: boolean;
  lookUp?(input: Input, call: WriteCall): unknown;
  /** Its output is the dialogue's language from then on. */
  readonly setsLanguage?: boolean;
  readonly durable?: DurableOptions<Input, Output>;
  /** Set if `run` only starts it, and throws `StillRunningError`. */
  deferred?(use: Use, input: Input, now: number): { readonly withinMs: number; readonly lookUpAfterMs: number };
  /** Set for a deferred write that only waits, and so is never in doubt. */
  readonly waits?: 'time' | 'phones';
  /** What it asks of those phones. */
  readonly asks?: Asks;
  /** It records the end of a started flow. */
  readonly concludes?: boolean;
  /** Set for a transactional write. `endsAt` is by `performance.now()`. */
  begin?(use: Use, endsAt: number): WriteTransaction;
  /** The closing screen for an error that no route takes. */
  wordFor?(error: unknown): Word;
  /** The optional words among those. */
  readonly words?: readonly Word[];
  /** The name of the extension that it runs on, which answers for its settings. */
  readonly extension?: string;
  run(input: Input, call: WriteCall): Promise<Output> | Output;
  samples?(input: Input): readonly Output[];
  readonly errors?: readonly unknown[];
  /** Throws if it would refuse this input before doing anything. */
  checkInput?(input: Input, call: Pick<ServiceCall, 'reveal'>): void;
  idempotencyKey?(input: Input, caller: Caller): string;
}

/**
 * A read or a write, for `call`. It is also an XState actor logic, so `invoke: { src: service }` works in a hand-
 * written state.
 */
export type Service<Input, Output, Call = ServiceCall> = PromiseActorLogic<Output, Input> & {
  readonly service: ServiceDefinition<Input, Output>;
  /** Never set. It carries the type of the call to `provide`. */
  readonly call?: Call;
};

/** A service with no function of its own can still be given one by `provide`. */
export const aRun: Rule = { ...required(aFunction('(input, call) => output')), bears: (value) => !value };

export const aRetryCount: Rule = harmless(orNull(aLimit(0)));

const NO_RETRIES: Rule = harmless({
  write: 'idempotent: true as well, if a second run with the same key does nothing more. Until then it is not retried',
  takes: (value) => !value,
});

// Where a text fails, the framework's words are sent.
const aText = (parameters: string): Rule => harmless(orNull(aFunction(`(${parameters}) => 'The text of the SMS'`)));

const OF_ANY_SERVICE: Rules = {
  // Only the explorer reads these two.
  samples: harmless(orNull(aListOrFunction('[0, 99999]'))),
  errors: harmless(orNull(aList("[new Error('No funds')]"))),
  'durable.done': required(aText('output, input')),
  'durable.failed': aText('input'),
  'durable.unknown': aText('input'),
  'cache.ttlMs': required(aTime),
  'cache.key': optional(aFunction("() => 'all'")),
};

const OF_KIND: Readonly<Record<ServiceDefinition['kind'], Rules>> = {
  read: {},
  write: {
    idempotent: aFlag,
    tellBySms: aFlag,
    confirmRepeat: aFlag,
    idempotencyKey: orNull(aFunction('(input) => input.invoice')),
    lookUp: optional(aFunction("(input, { idempotencyKey }) => ({ status: 'unknown' })")),
  },
};

/** What the options of a service may be. */
export function serviceRules(
  kind: ServiceDefinition['kind'],
  { durable, idempotent }: { readonly durable?: unknown; readonly idempotent?: unknown },
): Rules {
  // No hop cuts a durable service's time short.
  const timeoutMs = orDigits(orNull(durable ? aTimer : aTime));
  const retries = kind === 'read' || idempotent ? aRetryCount : NO_RETRIES;
  return { timeoutMs, retries, ...OF_ANY_SERVICE, ...OF_KIND[kind] };
}

/** The further tries that a write has asked for, and may have. */
export function retriesOf({ kind, idempotent, retries }: ServiceDefinition): number {
  return (kind === 'write' && idempotent && Math.max(Math.floor(Number(retries)), 0)) || 0;
}

export function toService<Input, Output, Call>(
  definition: ServiceDefinition<Input, Output>,
): Service<Input, Output, Call> {
  if (!definition.name) throw new Error('A service needs a name: read("balance", run).');
  checkRefusals(definition.name, definition.refused);
  const { cache, durable } = definition;
  if (cache && durable) throw new Error(`${definition.name}: a durable service cannot have a \`cache\`.`);
  const logic = fromPromise<Output, Input>(async () => {
    throw new Error(`The service "${definition.name}" runs only inside a Starhash app. Use testPhone to try its flow.`);
  });
  return { ...logic, service: definition };
}

export function serviceOf(logic: unknown): ServiceDefinition | undefined {
  return (logic as Partial<Service<unknown, unknown>> | undefined)?.service;
}

export function sampler<Input, Output>({
  samples,
}: ServiceOptions<Input, Output>): ((input: Input) => readonly Output[]) | undefined {
  return typeof samples === 'object' ? () => samples : samples;
}

/**
 * A service that changes nothing, so it may be run again.
 *
 * @example
 * const balance = read('balance', (_, { caller, use }) => use(wallet).balance(caller.phone), { samples: [0, 99999] });
 */
export function read<Input = undefined, Output = unknown>(
  name: string,
  run: (input: Input, call: ServiceCall) => Promise<Output> | Output,
  options: ReadOptions<NoInfer<Input>, NoInfer<Output>> = {},
): Service<Input, Output> {
  checkOptions(`read("${name}")`, { ...options, run }, { run: aRun, ...serviceRules('read', options) });
  return toService({ ...options, kind: 'read', name, run, samples: sampler(options) });
}

/**
 * A service that changes something. It is in the journal before it starts, and runs once.
 *
 * @example
 * const pay = write('pay', (amount: number, { use, idempotencyKey }) => use(wallet).pay(amount, idempotencyKey));
 */
export function write<Input = undefined, Output = unknown>(
  name: string,
  run: (input: Input, call: WriteCall) => Promise<Output> | Output,
  options: WriteOptions<NoInfer<Input>, NoInfer<Output>> = {},
): Service<Input, Output, WriteCall> {
  checkOptions(`write("${name}")`, { ...options, run }, { run: aRun, ...serviceRules('write', options) });
  return toService({ ...options, kind: 'write', name, run, samples: sampler(options) });
}
