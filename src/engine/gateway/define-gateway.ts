import {
  aFlag,
  aFunction,
  aList,
  aNumber,
  aTimer,
  checkOptions,
  harmless,
  orDigits,
  orNull,
  type Rules,
  required,
} from '../options.js';
import { MAX_LIMIT, MIN_LIMIT } from '../text/gsm.js';
import type { Channel, Incoming, Phase, Reply } from './exchange.js';
import type { Fields } from './fields.js';

/** One request, as a test phone or simulator means it. */
export interface Turn {
  readonly phase: Phase;
  readonly sessionId: string;
  /** E.164, with its `+`. */
  readonly phone: string;
  /** The same without its `+`. */
  readonly msisdn: string;
  readonly serviceCode: string;
  /** The whole dial string. */
  readonly dialled: string;
  /** The newest entry; empty on the first request. */
  readonly entry: string;
  /** All entries so far, joined by `*`. */
  readonly text: string;
  /** Its place in the dialogue, from 1. */
  readonly number: number;
  /** Unique to this request. */
  readonly requestId: string;
  readonly network?: string;
  readonly language?: string;
}

/** A gateway's wire format. */
export interface GatewayDefinition extends Partial<Channel> {
  /** Lower case letters, digits and dashes. */
  readonly name: string;
  /** How the gateway sends requests. They are read by their content, whatever this says. */
  readonly format: 'json' | 'xml' | 'form' | 'query';
  /** How an object from `encode` is written: as XML for an XML gateway and JSON for any other, unless set. */
  readonly replyFormat?: 'json' | 'xml';
  /** The calling code, such as `233`, for phone numbers that come in national form. */
  readonly callingCode?: string;
  /** Numbers are known to come in national form, so one that could also be a foreign number is taken as national. */
  readonly sendsNational?: boolean;
  /** The code that is meant when a request names none, or only its start: `*384#` for `*384*123#`. */
  readonly serviceCode?: string;
  /** Keys with which the network pages a long screen itself, and which it leaves in the accumulated text. */
  readonly pagingKeys?: readonly string[];
  /** What follows the gateway's URL, such as `/session/{sessionId}/{step}`. Its parts are read and simulated as fields. */
  readonly pathFields?: string;
  /** The query field in which the gateway sends a password. It counts as `GATEWAY_SECRET`. */
  readonly secretField?: string;
  decode(request: Fields): Incoming;
  /** The request as names and values, for middleware, where the format nests them in lists. */
  flatten?(request: Fields): object;
  /** Text is sent as it is. It must not throw on a bad request, so read `request` only with `echo`. */
  encode(reply: Reply, request: Fields): string | object;
  headers?(reply: Reply): Record<string, string>;
  /** The gateway's own side of the format, for tests. */
  readonly simulate: {
    /** Undefined if the gateway sends nothing in this phase. */
    request(turn: Turn): object | undefined;
    reply(reply: Fields, body: string, headers: Fields): { readonly text: string; readonly end: boolean };
  };
}

/** A gateway's format with its defaults filled in, as `defineGateway` gives it. */
export type Gateway = GatewayDefinition & Channel & { readonly replyFormat: 'json' | 'xml' };

const RULES: Rules = {
  limit: orDigits(
    aNumber(`a number from ${MIN_LIMIT} to ${MAX_LIMIT}`, (size) => size >= MIN_LIMIT && size <= MAX_LIMIT),
  ),
  deadlineMs: orDigits(aTimer),
  copyMs: orDigits(orNull(aNumber('milliseconds from 0, such as 30000', (ms) => ms >= 0))),
  unicode: aFlag,
  ascii: aFlag,
  sendsNational: aFlag,
  pagingKeys: orNull(aList("['98']")),
  decode: required(aFunction("(request) => ({ phase: 'start', phone: request.text('msisdn') })")),
  encode: required(aFunction('({ text, end }) => ({ text, end })')),
  flatten: orNull(aFunction("(request) => ({ msisdn: request.text('msisdn') })")),
  headers: orNull(aFunction("({ end }) => ({ freeflow: end ? 'FB' : 'FC' })")),
  'simulate.request': harmless(required(aFunction('({ msisdn, entry }) => ({ msisdn, entry })'))),
  'simulate.reply': harmless(required(aFunction("(reply) => ({ text: reply.text('text'), end: reply.flag('end') })"))),
};

/**
 * Declares a wire format for the app's `gateways`. It checks it, and fills in the cautious defaults: 160 septets, GSM-7
 * only, and 5 seconds.
 *
 * @example
 * const acme = defineGateway({
 *   name: 'acme',
 *   format: 'json',
 *   decode: (request) => ({
 *     phase: request.flag('new') ? 'start' : 'entry',
 *     phone: request.text('from'),
 *     entry: request.text('input'),
 *   }),
 *   encode: ({ text, end }) => ({ text, end }),
 *   simulate: {
 *     request: ({ phase, msisdn, entry }) => ({ new: phase === 'start', from: msisdn, input: entry }),
 *     reply: (reply) => ({ text: reply.text('text'), end: reply.flag('end') }),
 *   },
 * });
 */
export function defineGateway(definition: GatewayDefinition): Gateway {
  const { name, limit = 160, deadlineMs = 5000, unicode = false } = definition;
  if (!/^[a-z][a-z\d-]*$/.test(name)) {
    throw new Error(`The gateway name "${name}" must be lower case letters, digits and dashes.`);
  }
  checkOptions(`defineGateway("${name}")`, definition, RULES);
  const replyFormat = definition.replyFormat ?? (definition.format === 'xml' ? 'xml' : 'json');
  return { ...definition, limit, deadlineMs, unicode, replyFormat };
}
