import { type AnyEventObject, type AnyStateMachine, assign, createMachine, type MachineContext } from 'xstate';
import { E164 } from '../gateway/names.js';
import { flowScope, type Hop } from '../scope.js';
import type { Secret } from '../secret.js';
import {
  CODE_MARK,
  type CodeTerms,
  type CodeVerdict,
  checkCode,
  type Sending,
  sendCode,
} from '../services/one-time-codes.js';
import { withFields } from '../with-fields.js';
import { call, finish } from './call.js';
import { fixedChoices } from './choices.js';
import { secret } from './entry.js';
import { end } from './menu.js';
import { pin } from './parsers/pin.js';
import { transitions } from './routes.js';
import { READY_MADE, type Screen } from './screen.js';
import { type FlowNames, type HopWith, type Next, type ScreenOptions, type State, type Text, textOf } from './types.js';

export interface SmsCodeOptions<Context extends MachineContext, Names extends FlowNames = FlowNames>
  extends Pick<ScreenOptions, 'navigation' | 'onePage'> {
  /** The phone to prove, in E.164. The caller's own unless set. */
  readonly to?: (context: Context, hop: Hop) => string;
  /** Where the right code leads. */
  readonly next: Next<Context, undefined, Names>;
  /** Where to go when the tries or the codes have run out. Without it, the dialogue closes and says why. */
  readonly exhausted?: Next<Context, undefined, Names>;
  /** Where to go when a code cannot be sent or checked. Without it, the general error screen shows. */
  readonly failed?: Next<Context, undefined, Names>;
  /** "Enter the code that comes by SMS to …" unless set. */
  readonly prompt?: Text<Context>;
  /** The text of the SMS, with `hop.value` where the code goes. A code is good only for the text that it came in. */
  readonly message?: (context: Context, hop: HopWith<string>) => string;
  /** 4 to 10. 6 unless set. */
  readonly digits?: number;
  /** How long a code is good after it was last sent, up to 60. 5 unless set. */
  readonly minutes?: number;
  /** Guesses for each code, up to 10. 3 unless set. */
  readonly tries?: number;
  /** Further messages to one phone in an hour, up to 9. 2 unless set. */
  readonly resends?: number;
}

interface CodeContext {
  terms: CodeTerms;
  prompt: string;
  isAgain?: boolean;
  code?: Secret;
  refusal?: string;
}

/** A flow of its own, so that the code never enters the context of the flow that asks for it. */
export function smsCode<Context extends MachineContext>(options: SmsCodeOptions<Context>): State<Context> {
  const { digits = 6, minutes = 5, tries = 3, resends = 2 } = options;
  const limits = { digits, minutes, tries, resends };
  if (!options.next) throw new Error('smsCode() needs `next`: the name of the state to go to.');

  function termsOf(context: Context): CodeTerms {
    const scope = flowScope();
    const to = options.to ? options.to(context, scope) : scope.caller.phone;
    const text =
      options.message?.(context, withFields(scope, { value: CODE_MARK })) ??
      scope.say('codeSms', { code: CODE_MARK, minutes });
    if (!E164.test(to))
      throw new Error('smsCode(): `to` must give an international number, as the phone() parser does.');
    if (!text.includes(CODE_MARK)) throw new Error('smsCode(): `message` must hold the code, which is `hop.value`.');
    return { to, text, ...limits };
  }
  const promptOf = (context: Context): string =>
    options.prompt
      ? textOf(options.prompt, context, flowScope())
      : flowScope().say('enterCode', { phone: termsOf(context).to });
  const after = (name: 'exhausted' | 'failed') =>
    transitions(options[name], { name, only: ({ output }) => output === name });
  return {
    meta: { gatePrompt: promptOf, proves: (context: Context) => JSON.stringify(termsOf(context)) },
    invoke: {
      src: codeFlow(digits, options),
      input: ({ context }: { context: Context }) => ({ terms: termsOf(context), prompt: promptOf(context) }),
      onDone: [...after('exhausted'), ...after('failed'), ...transitions(options.next)],
    },
  };
}

function noticeOf(sending: Sending): string {
  const { say } = flowScope();
  if (sending.status === 'tooSoon') return say('codeTooSoon', { seconds: sending.seconds });
  return sending.status === 'tooMany' ? say('tooManyCodes', { minutes: sending.minutes }) : say('codeComing');
}

function codeFlow(
  digits: number,
  options: Pick<SmsCodeOptions<never>, 'navigation' | 'onePage'> & { exhausted?: unknown; failed?: unknown },
): AnyStateMachine {
  const { navigation, onePage } = options;
  const say: ReturnType<typeof flowScope>['say'] = (...words) => flowScope().say(...words);
  const again = fixedChoices<CodeContext>([
    { key: '1', label: () => say('sendAgain'), next: 'send', set: { isAgain: true } },
  ]);
  const asking = secret<CodeContext>(
    ({ prompt }) => prompt,
    { parse: pin({ min: digits, max: digits }), navigation, onePage, save: 'code', next: 'check' },
    { passing: true },
  );
  const screen: Screen<CodeContext> = {
    ...asking.meta?.screen,
    fixed: again.options,
    words: [
      'enterCode',
      'codeSms',
      'sendAgain',
      'codeComing',
      'codeTooSoon',
      'wrongCode',
      'codeExpired',
      'tooManyCodes',
    ],
  };
  const states: Record<string, State<CodeContext>> = {
    send: call<CodeContext, unknown, Sending>(sendCode, {
      input: ({ terms, isAgain = false }) => ({ terms, isAgain }),
      done: [
        {
          when: (_, { value }) => value.status === 'tooMany' && !value.hasCode,
          next: 'refused',
          set: (_, { value }) => ({ refusal: noticeOf(value) }),
        },
        { when: ({ isAgain }) => isAgain === true, next: 'ask', notice: (_, { value }) => noticeOf(value) },
        'ask',
      ],
      failed: 'broken',
      unknown: 'broken',
    }),
    ask: { meta: { screen }, on: { ...asking.on, ...again.on } },
    check: {
      ...call<CodeContext, unknown, CodeVerdict>(checkCode, {
        input: ({ terms, code }) => ({ terms, code }),
        done: [
          { when: (_, { value }) => value.status === 'right', next: 'passed' },
          {
            when: (_, { value }) => value.status === 'wrong' && value.triesLeft === 0,
            next: 'refused',
            set: () => ({ refusal: say('tooManyAttempts') }),
          },
          {
            next: 'ask',
            notice: (_, { value }) =>
              value.status === 'wrong' ? say('wrongCode', { tries: value.triesLeft }) : say('codeExpired'),
          },
        ],
        failed: 'broken',
        unknown: 'broken',
      }),
      exit: assign({ code: undefined }),
    },
    passed: finish(() => 'passed'),
    refused: options.exhausted ? finish(() => 'exhausted') : end(({ refusal = '' }) => refusal),
    broken: options.failed ? finish(() => 'failed') : end(() => say('error')),
  };
  return createMachine({
    id: 'smsCode',
    tags: READY_MADE,
    context: ({ input }: { input: CodeContext }) => input,
    output: ({ event }: { event: AnyEventObject }) => event.output,
    initial: 'send',
    states,
  });
}
