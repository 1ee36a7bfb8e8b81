import type { Gateway } from '../engine/gateway/define-gateway.js';
import type { PromptAnswer } from '../integrations/payments/stand-ins/wallets.js';
import type { GatewayReply, GatewayRequest } from '../integrations/remote/play-gateway.js';
import type { SurveyResponse } from '../server/surveys/responses.js';
import type { Post, PostReply } from './post.js';

/** What a test phone talks over: the engine in this process, or a server. */
export interface Line {
  readonly gateway: Gateway;
  readonly serviceCode: string;
  /** Sends a request in the gateway's format, and returns its reply. `language` serves where that has no hint. */
  exchange(request: GatewayRequest, language?: string): Promise<GatewayReply>;
  /** At a stroke, as between two hops. */
  moveClock(ms: number): void;
  /** Moves the clock, and plays what falls due on the way. */
  passTime(ms: number): Promise<void>;
  restart(downMs?: number): Promise<void>;
  /** The id of the state last shown, where that can be known. */
  state(): string | undefined;
  /** The texts in the SMS outbox for this phone, oldest first. */
  messages(phone: string): Promise<string[]>;
  sendSms(from: string, text: string): Promise<unknown>;
  /** False if this phone has no prompt yet. */
  answerPrompt(phone: string, answer: PromptAnswer): Promise<boolean>;
  post(post: Post): Promise<PostReply>;
  responses(survey: string | { readonly id: string }, phone: string): Promise<SurveyResponse[]>;
  /** The warnings and errors that the app has logged. */
  problems(): readonly string[];
  close(): Promise<void>;
}
