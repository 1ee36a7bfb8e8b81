import { setTimeout as sleep } from 'node:timers/promises';
import type { AnyStateMachine } from 'xstate';
import { aNumber, checkOptions, required } from '../engine/options.js';
import { isMachine } from '../engine/xstate-internals.js';
import { PROMPT_ANSWERS, type PromptAnswer } from '../integrations/payments/stand-ins/wallets.js';
import type { App } from '../server/app.js';
import type { SurveyResponse } from '../server/surveys/responses.js';
import { engineLine } from './engine-line.js';
import { Handset, type Subscriber } from './handset.js';
import { httpLine } from './http-line.js';
import type { Line } from './line.js';
import type { PostReply } from './post.js';
import { type GatewayChoice, testGateway, testHeaders } from './test-gateway.js';
import { type EngineOptions, TestRuntime } from './test-runtime.js';
import { formatTranscript, type PhoneScreen } from './transcript.js';

export interface TestPhoneOptions extends EngineOptions, GatewayChoice {
  readonly phone?: string;
  /** Sent if the gateway's format has a field for it. */
  readonly network?: string;
  /** The gateway's hint. A server gets it only if the format has a field for it. */
  readonly language?: string;
  /** Sent with each request to a server. */
  readonly headers?: Record<string, string>;
  /** Fails on a screen over the gateway's limit. On unless set. */
  readonly checkSize?: boolean;
}

/** Steps chain. Await the last one; it resolves with the screen then on show. */
export interface PhoneSteps {
  /** Starts a new dialogue, with the app's first service code unless given one. */
  dial(code?: string): PhoneChain;
  /** Sends each entry as a hop of its own. */
  send(...entries: string[]): PhoneChain;
  /** The screen holds this text, and the dialogue is still open. */
  expect(text: string | RegExp): PhoneChain;
  /** The dialogue is over, on a screen that holds this text. */
  expectEnd(text?: string | RegExp): PhoneChain;
  /** Waits for an SMS to this phone that holds this text. */
  expectSms(text: string | RegExp): PhoneChain;
  /** Sends the app an SMS from this phone, such as STOP or a keyword. */
  sendSms(text: string): PhoneChain;
  /** Waits for the prompt of a payment's stand-in, and answers it. `ignore` lets it run out. */
  answerPrompt(answer: PromptAnswer): PhoneChain;
  /** Sends the last request again, and requires the same bytes back. */
  repeat(): PhoneChain;
  hangUp(): PhoneChain;
  timeOut(): PhoneChain;
  /** Moves the app's clock forward. Jobs, timers and schedules that fall due on the way run in order, each at its time. */
  moveClock(ms: number): PhoneChain;
  /** Starts the app afresh on the same stores. With `downMs`, the clock first moves that far while nothing runs. */
  restart(options?: { readonly downMs?: number }): PhoneChain;
}

export type PhoneChain = Promise<PhoneScreen> & PhoneSteps;

/** A caller's phone in a test, as `testPhone` makes it. */
export interface TestPhone extends PhoneSteps {
  transcript(): string;
  /** Waits for an SMS to this phone that holds this text, and resolves with all of it. Each is read once, oldest first. */
  readSms(text?: string | RegExp): Promise<string>;
  /** Every SMS that this phone has by now, oldest first. It waits for none. */
  allSms(): Promise<string[]>;
  /** What a survey has kept of this phone's answers, oldest first. It takes the survey's flow, or its id. */
  responses(survey: string | { readonly id: string }): Promise<SurveyResponse[]>;
  /** Calls one of the app's `apis`, as a provider's callback would. An object goes as JSON, and `URLSearchParams` as a form. */
  post(path: string, body?: unknown, headers?: Readonly<Record<string, string>>): Promise<PostReply>;
  /** The warnings and errors that the app has logged, such as why a service failed. None for a URL. */
  problems(): readonly string[];
  /** A second phone on the same app, database and clock, with SMS of its own. */
  another(phone: string): TestPhone;
  /** Closes the app's dependencies and its database. */
  close(): Promise<void>;
}

const SMS_WAIT_MS = 30_000;

export const TEST_NUMBER = '+233241234567';

export function toApp(target: App | AnyStateMachine): App {
  return isMachine(target) ? { machine: target } : target;
}

/**
 * A phone for tests. Give it an app or one flow to run in this process, or the URL of a running server's endpoint.
 *
 * @example
 * await testPhone(app).dial().expect('Welcome').send('1').expect('Information Center').send('*').expectEnd();
 */
export function testPhone(target: App | AnyStateMachine | string, options: TestPhoneOptions = {}): TestPhone {
  const { phone = TEST_NUMBER, network, language, checkSize = true } = options;
  const gateway = testGateway(options, typeof target === 'string' ? [] : toApp(target).gateways);
  const line =
    typeof target === 'string'
      ? httpLine(target, gateway, testHeaders(gateway, options))
      : engineLine(new TestRuntime(toApp(target), options), gateway);
  return phoneOn(line, { phone, network, language }, checkSize);
}

function holds(text: string, wanted: string | RegExp): boolean {
  return typeof wanted === 'string' ? text.includes(wanted) : text.search(wanted) >= 0;
}

function checkedMs(step: string, name: string, ms: number): number {
  checkOptions(step, { [name]: ms }, { [name]: required(aNumber('milliseconds, such as 60_000', Number.isFinite)) });
  return ms;
}

async function awaitSms(
  line: Line,
  phone: string,
  wanted: string | RegExp,
  read: readonly string[] = [],
): Promise<string> {
  for (const end = Date.now() + SMS_WAIT_MS; ; await sleep(50)) {
    const messages = await line.messages(phone);
    const count = (texts: readonly string[], text: string): number => texts.filter((each) => each === text).length;
    const found = messages.find((text) => holds(text, wanted) && count(messages, text) > count(read, text));
    if (found !== undefined) return found;
    if (Date.now() > end)
      throw new Error(`No SMS with ${wanted} came in ${SMS_WAIT_MS} ms. The phone has: ${JSON.stringify(messages)}.`);
  }
}

async function answerPrompt(line: Line, phone: string, answer: PromptAnswer): Promise<void> {
  if (!PROMPT_ANSWERS.includes(answer))
    throw new Error(`answerPrompt() takes one of ${PROMPT_ANSWERS.join(', ')}, and not "${answer}".`);
  for (const end = Date.now() + SMS_WAIT_MS; !(await line.answerPrompt(phone, answer)); await sleep(50))
    if (Date.now() > end) throw new Error(`No prompt came in ${SMS_WAIT_MS} ms.`);
}

export function phoneOn(line: Line, subscriber: Subscriber, checkSize: boolean): TestPhone {
  const handset = new Handset(line, subscriber, checkSize);

  function check(wanted: string | RegExp, end: boolean): void {
    const { screen } = handset;
    if (!screen) throw new Error('There is no screen to check. Dial first.');
    if (!holds(screen.text, wanted))
      throw new Error(`Expected the screen to hold ${typeof wanted === 'string' ? JSON.stringify(wanted) : wanted}.`);
    if (screen.end === end) return;
    throw new Error(
      end ? 'Expected the dialogue to be over.' : 'The dialogue is over. Use expectEnd() if it should be.',
    );
  }

  function stepsAfter(earlier: Promise<unknown>): PhoneSteps {
    const step = (action: () => unknown): PhoneChain => {
      // Made now, so that a failure points at the line of the test.
      const origin = new Error();
      const done = earlier.then(async () => {
        try {
          await action();
        } catch (cause) {
          const error = handset.explain(cause);
          error.stack = `Error: ${error.message}\n${origin.stack?.split('\n').slice(3).join('\n')}`;
          throw error;
        }
        return handset.screen ?? { text: '', end: true };
      });
      return Object.assign(done, stepsAfter(done));
    };
    return {
      dial: (code) => step(() => handset.dial(code)),
      send: (...entries) =>
        step(async () => {
          for (const entry of entries) await handset.send(entry);
        }),
      expect: (text) => step(() => check(text, false)),
      expectEnd: (text = '') => step(() => check(text, true)),
      expectSms: (text) => step(() => awaitSms(line, subscriber.phone, text)),
      sendSms: (text) => step(() => line.sendSms(subscriber.phone, text)),
      answerPrompt: (answer) => step(() => answerPrompt(line, subscriber.phone, answer)),
      repeat: () => step(() => handset.repeat()),
      hangUp: () => step(() => handset.drop('hangup')),
      timeOut: () => step(() => handset.drop('timeout')),
      moveClock: (ms) => step(() => line.passTime(checkedMs('moveClock()', 'ms', ms))),
      restart: ({ downMs = 0 } = {}) => step(() => line.restart(checkedMs('restart()', 'downMs', downMs))),
    };
  }

  const read: string[] = [];
  return {
    ...stepsAfter(Promise.resolve()),
    async readSms(text = '') {
      const message = await awaitSms(line, subscriber.phone, text, read);
      read.push(message);
      return message;
    },
    allSms: () => line.messages(subscriber.phone),
    responses: (survey) => line.responses(survey, subscriber.phone),
    post: (path, body, headers = {}) => line.post({ path, body, headers }),
    problems: () => line.problems(),
    transcript: () => formatTranscript(handset.exchanges),
    another: (phone) => phoneOn(line, { ...subscriber, phone }, checkSize),
    close: () => line.close(),
  };
}
