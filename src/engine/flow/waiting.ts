// The states in which a flow waits for longer than a dialogue lasts.
import type { AnyStateMachine, MachineContext } from 'xstate';
import { aFunction, aList, aNumber, checkOptions, optional, type Rule, required, wholeNumber } from '../options.js';
import type { Hop } from '../scope.js';
import { type AskInput, asking, LONGEST_WAIT_MS, type Replies, type TimerInput, timer } from '../services/waits.js';
import { duration } from '../text/duration.js';
import { isMachine } from '../xstate-internals.js';
import { invocation } from './call.js';
import { transitions } from './routes.js';
import { tagsFor } from './screen.js';
import type { FlowNames, InputOption, KeyFor, Next, State, StateOptions } from './types.js';

type FromContext<Context, Value> = Value | ((context: Context, hop: Hop) => Value);

interface WhileWaiting<Context extends MachineContext, Names extends FlowNames> extends StateOptions {
  /** The `end` that a caller reads meanwhile. Without it, they are told to expect an SMS. */
  readonly pending?: Next<Context, unknown, Names>;
  /** The wait could not begin, as when its input is wrong. */
  readonly failed?: Next<Context, unknown, Names>;
}

export type WaitOptions<Context extends MachineContext, Names extends FlowNames = FlowNames> = WhileWaiting<
  Context,
  Names
> & { readonly next: Next<Context, void, Names> } & (
    | { readonly forMs: FromContext<Context, number>; readonly until?: undefined }
    | {
        /** Milliseconds since 1970, a Date, or ISO 8601 text. A day with no time, or a time with no zone, is in UTC. */
        readonly until: FromContext<Context, number | Date | string>;
        readonly forMs?: undefined;
      }
  );

export type AskPhonesOptions<
  Context extends MachineContext,
  Input,
  Output,
  Names extends FlowNames = FlowNames,
> = WhileWaiting<Context, Names> &
  InputOption<Context, Input> & {
    readonly phones: FromContext<Context, string | readonly string[]>;
    /** How many must agree. As many as `phones` lists unless set. */
    readonly need?: FromContext<Context, number>;
    /** How long they have. */
    readonly withinMs: number;
    /** How many SMS about this one caller's requests a phone gets in a day. 3 unless set; its dial offers them all. */
    readonly smsPerDay?: number;
    /** Outputs for the explorer to try, beside those that it sees the flow come to. */
    readonly samples?: readonly Output[];
    readonly save?: KeyFor<Context, Replies<Output>>;
    readonly agreed: Next<Context, Replies<Output>, Names>;
    /** So many have refused that too few are left. */
    readonly refused: Next<Context, Replies<Output>, Names>;
    /** Too few have answered in time. */
    readonly unanswered: Next<Context, Replies<Output>, Names>;
  } & ([Output] extends [boolean]
    ? { readonly agrees?: (output: Output) => boolean }
    : {
        /** Whether an output of the flow agrees. Without it, only `true` does. */
        readonly agrees: (output: Output) => boolean;
      });

export const aLongTime: Rule = aNumber(
  'milliseconds above 0 and up to ten years, such as 86_400_000 for a day',
  (ms) => ms > 0 && ms <= LONGEST_WAIT_MS,
);

const orFunction = (rule: Rule): Rule => ({
  write: `${rule.write}, or a function of the context`,
  takes: (value) => typeof value === 'function' || rule.takes(value),
});

function valueIn<Context, Value>(given: FromContext<Context, Value>, context: Context, hop: Hop): Value {
  return typeof given === 'function' ? Reflect.apply(given, undefined, [context, hop]) : given;
}

const ISO_TIME = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d)?)?$/;

/** `Date.parse` would guess at other texts, and read one with no zone in the server's. */
function toMs(time: unknown): number | null {
  const [text, clock, zone] = (typeof time === 'string' && ISO_TIME.exec(time)) || [];
  const ms = text ? Date.parse(clock && !zone ? `${text}Z` : text) : time instanceof Date ? time.getTime() : time;
  return typeof ms === 'number' && Number.isFinite(ms) ? Math.ceil(ms) : null;
}

export function wait<Context extends MachineContext>(options: WaitOptions<Context>): State<Context> {
  const { forMs, until, next } = options;
  if ((forMs === undefined) === (until === undefined)) throw new Error('wait() needs one of `forMs` and `until`.');
  if (!next) throw new Error('wait() needs `next`: the name of the state to go to.');
  checkOptions('wait()', options, {
    forMs: orFunction(aLongTime),
    until: orFunction({ write: "a time, such as '2030-01-31T09:00Z'", takes: (time) => toMs(time) !== null }),
  });
  const input = (context: Context, hop: Hop): TimerInput => ({
    until: toMs(forMs === undefined ? valueIn(until, context, hop) : hop.now + (valueIn(forMs, context, hop) ?? NaN)),
  });
  const howLong =
    typeof forMs === 'number'
      ? duration(forMs)
      : forMs
        ? 'a while'
        : `until ${typeof until === 'string' ? until : 'a date'}`;
  return {
    description: `wait ${howLong}`,
    tags: tagsFor(options),
    invoke: invocation(timer, { ...options, input, done: next }),
  };
}

export function askPhones<Context extends MachineContext>(
  flow: AnyStateMachine,
  options: AskPhonesOptions<Context, unknown, unknown>,
): State<Context> {
  if (!isMachine(flow)) throw new Error('askPhones() was given no flow. Is there an import cycle?');
  const aRoute = required({ write: 'the name of the state to go to', takes: Boolean });
  checkOptions(`askPhones("${flow.id}")`, options, {
    phones: required(orFunction({ write: 'a number or a list of them', takes: (to) => [to].flat().every(isText) })),
    need: orFunction(wholeNumber(1)),
    withinMs: required(aLongTime),
    smsPerDay: wholeNumber(0),
    input: optional(aFunction('(context) => ({ sum: context.sum })')),
    agrees: aFunction('(output) => output.isApproved'),
    samples: aList('[{ isApproved: true }, { isApproved: false }]'),
    agreed: aRoute,
    refused: aRoute,
    unanswered: aRoute,
  });
  const { withinMs, save, smsPerDay = 3, samples = [], agrees = (output) => output === true } = options;
  const input = (context: Context, hop: Hop): AskInput => {
    const phones = [valueIn(options.phones, context, hop)].flat();
    const need = options.need === undefined ? phones.length : valueIn(options.need, context, hop);
    return { phones, need, input: options.input?.(context, hop) };
  };
  const routes = (outcome: Replies['outcome'], only: (given: unknown) => boolean) =>
    transitions(options[outcome], {
      field: 'output',
      save,
      name: outcome,
      only: ({ output }) => only(output?.outcome),
    });
  const service = asking({ flow, agrees, withinMs, smsPerDay, samples });
  // A later release sees by `written` whether the order may have changed.
  const written = [options.phones, options.need, options.input];
  return {
    description: `ask ${flow.id}, for up to ${duration(withinMs)}`,
    tags: tagsFor(options),
    invoke: {
      ...invocation(service, { ...options, input: Object.assign(input, { written }), done: options.agreed }),
      src: service,
      onDone: [
        ...routes('agreed', (given) => given === 'agreed'),
        ...routes('refused', (given) => given === 'refused'),
        // An operator may have given the output.
        ...routes('unanswered', (given) => given !== 'agreed' && given !== 'refused'),
      ],
    },
  };
}

const isText = (value: unknown): boolean => typeof value === 'string';
