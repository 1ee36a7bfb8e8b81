import type { Screen } from '../../engine/flow/screen.js';
import type { Caller, HopValue } from '../../engine/scope.js';
import { maskSecrets } from '../../engine/secret.js';
import { type Outcome, outcomeKind } from '../../engine/services/outcome.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import type { Replies } from '../../engine/services/waits.js';
import { duration } from '../../engine/text/duration.js';
import { type Exchange, formatTranscript, type PhoneScreen } from '../transcript.js';
import type { Path } from './report.js';

/** How a flow with no dial begins. */
export interface Start {
  /** The id of its machine. */
  readonly flow: string;
  readonly input?: unknown;
  /** In words. It tells this start from any other. */
  readonly how: string;
  /** The flow has no samples, so its input is `undefined`. */
  readonly isGuessed?: boolean;
  /** Set if another phone has asked for it. */
  agrees?(output: unknown): boolean;
}

/** The conditions of one walk through the app. */
export interface Round {
  readonly caller: Caller;
  readonly values: ReadonlyMap<HopValue<unknown>, unknown>;
  readonly now: number;
  readonly language: string;
  /** What sets it apart from the first round. */
  readonly label: string;
  /** Set if it begins with no dial. */
  readonly start?: Start;
}

export interface Call {
  readonly service: ServiceDefinition;
  readonly input: unknown;
  /** The id of the state that made it. */
  readonly state: string;
  readonly outcome: Outcome;
  /** The service has no samples, so its output is `undefined`. */
  readonly guessed?: boolean;
  /** Set for a timer, or a request to other phones, that has come to its end. */
  readonly waitedMs?: number;
}

/** One hop, perhaps unfinished, with the hops before it. */
export interface Trail {
  readonly round: Round;
  readonly previous?: Step;
  /** Undefined for the dial, or the start. */
  readonly entry?: string;
  readonly pauseMs?: number;
  readonly calls: readonly Call[];
  readonly screen?: PhoneScreen;
  /** Set if a started flow comes to that screen with nobody on the line. Only a question is ever shown. */
  readonly offLine?: { readonly sms?: string; readonly isQuestion?: true };
}

/** What a screen takes. */
export interface Offer {
  readonly screen: Screen;
  /** Its keys, or those of its samples that it accepts. */
  readonly taken: readonly string[];
}

/** A hop that has come to a screen. */
export interface Step extends Trail {
  readonly screen: PhoneScreen;
  /** The id of the state on show. */
  readonly state: string;
  /** The dialogue as the store would hold it. */
  readonly stored: string;
  /** The same for steps that the walk need not tell apart. */
  readonly identity: string;
  /** In pauses before entries. */
  readonly elapsedMs: number;
  /** In the flow's own waits. */
  readonly waitedMs: number;
  /** Set if a started flow has ended for good. */
  readonly finished?: { readonly output: unknown };
  readonly depth: number;
  /** A redial would go on from here, or be told the result. */
  readonly resumable: boolean;
  /** The screen is one of an unfinished survey. */
  readonly isInSurvey: boolean;
  /** The screen asks for a secret, whether or not it seals it. */
  readonly asksSecret: boolean;
  /** Undefined on a closing screen, and where the walk does not go on. */
  readonly offer?: Offer;
  /** The transitions that the hop took. */
  readonly route: string;
  /** The entries to go on with. */
  readonly entries: readonly string[];
  /** Those of them that are navigation keys. */
  readonly navigationKeys: readonly string[];
}

export function stepsBefore({ previous }: Trail): Step[] {
  const steps: Step[] = [];
  for (let step = previous; step; step = step.previous) steps.push(step);
  return steps.reverse();
}

export function hopsOf<Last extends Trail>(trail: Last): (Step | Last)[] {
  return [...stepsBefore(trail), trail];
}

export function elapsedOf({ previous, pauseMs = 0 }: Trail): number {
  return (previous?.elapsedMs ?? 0) + pauseMs;
}

export function waitedOf({ previous, calls }: Trail): number {
  return calls.reduce((sum, { waitedMs = 0 }) => sum + waitedMs, previous?.waitedMs ?? 0);
}

/** A worker takes the flow on in this hop. */
export function hasWaited({ round, previous, calls }: Trail): boolean {
  return Boolean(round.start && !previous) || calls.some(({ waitedMs }) => waitedMs !== undefined);
}

export function nowOf(trail: Trail): number {
  return trail.round.now + elapsedOf(trail) + waitedOf(trail);
}

export function keysOf(trail: Trail): string[] {
  return hopsOf(trail).flatMap(({ entry }) => entry ?? []);
}

export function actionOf({ round, entry, pauseMs }: Trail): string {
  const first = round.start ? shortened(round.start.how, 120) : `dial ${round.caller.serviceCode}`;
  if (entry === undefined) return `${first}${round.label && ` (${round.label})`}`;
  return `${pauseMs ? `(after ${pauseMs / 1000} s) ` : ''}${entry.trim() || '(nothing)'}`;
}

function describeReplies({ outcome, answers = [] }: Replies): string {
  const outputs = answers.map(({ output }) => (output === undefined ? 'end' : printed(output)));
  return outputs.length > 0 ? `${outcome} (${shortened(outputs.join(', '), 60)})` : outcome;
}

function describeCall({ service, outcome, waitedMs }: Call): string {
  if ('output' in outcome && waitedMs !== undefined)
    return `${service.name}: ${service.asks ? describeReplies(Object(outcome.output)) : 'done'} after ${duration(waitedMs)}`;
  if ('error' in outcome) return `${service.name}: ${outcomeKind(outcome)}`;
  return `${service.name}: ${outcome.output === undefined ? 'done' : shortened(printed(outcome.output), 70)}`;
}

export function printed(value: unknown): string {
  try {
    return JSON.stringify(maskSecrets(value));
  } catch {
    return String(value);
  }
}

function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 3)}...` : text;
}

export function transcriptOf(hops: readonly Trail[]): string {
  return formatTranscript(hops.flatMap(exchangesOf));
}

function exchangesOf(hop: Trail): Exchange[] {
  const { screen, offLine, round } = hop;
  const exchange = { action: actionOf(hop), calls: hop.calls.map(describeCall) };
  if (!offLine) return [{ ...exchange, screen }];
  if (offLine.sms) exchange.calls.push(`SMS: ${offLine.sms.replaceAll('\n', ' ')}`);
  return offLine.isQuestion
    ? [exchange, { action: `dial ${round.caller.serviceCode}, and choose it`, screen }]
    : [exchange];
}

export function nameOf(step: Step): string {
  const hops = hopsOf(step).map((hop) => {
    const calls = hop.calls.map((call) => ` [${shortened(describeCall(call), 48)}]`);
    return (hop.previous ? shortened(actionOf(hop), 24) : actionOf(hop)) + calls.join('');
  });
  return `${hops.join(' > ')} => ${step.state}`;
}

export function toPath(step: Step): Path {
  const hops = hopsOf(step);
  return {
    name: nameOf(step),
    keys: keysOf(step),
    state: step.state,
    calls: hops.flatMap(({ calls }) =>
      calls.map(({ service, outcome }) => ({
        service: service.name,
        outcome: outcomeKind(outcome),
        ...('output' in outcome && { output: outcome.output }),
      })),
    ),
    transcript: transcriptOf(hops),
  };
}
