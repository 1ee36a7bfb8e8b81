import type { Screen } from '../../engine/flow/screen.js';
import type { Caller, HopValue } from '../../engine/scope.js';
import { maskSecrets } from '../../engine/secret.js';
import { type Outcome, outcomeKind } from '../../engine/services/outcome.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import { type Exchange, formatTranscript, type PhoneScreen } from '../transcript.js';
import type { Path } from './report.js';

/** The conditions of one walk through the app. */
export interface Round {
  readonly caller: Caller;
  readonly values: ReadonlyMap<HopValue<unknown>, unknown>;
  readonly now: number;
  readonly language: string;
  /** What sets it apart from the first round. */
  readonly label: string;
}

export interface Call {
  readonly service: ServiceDefinition;
  readonly input: unknown;
  /** The id of the state that made it. */
  readonly state: string;
  readonly outcome: Outcome;
  /** The service has no samples, so its output is `undefined`. */
  readonly guessed?: boolean;
}

/** One hop, perhaps unfinished, with the hops before it. */
export interface Trail {
  readonly round: Round;
  readonly previous?: Step;
  /** Undefined for the dial. */
  readonly entry?: string;
  readonly pauseMs?: number;
  readonly calls: readonly Call[];
  readonly screen?: PhoneScreen;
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
  readonly elapsedMs: number;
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

export function keysOf(trail: Trail): string[] {
  return hopsOf(trail).flatMap(({ entry }) => entry ?? []);
}

export function actionOf({ round, entry, pauseMs }: Trail): string {
  if (entry === undefined) return `dial ${round.caller.serviceCode}${round.label && ` (${round.label})`}`;
  return `${pauseMs ? `(after ${pauseMs / 1000} s) ` : ''}${entry.trim() || '(nothing)'}`;
}

function describeCall({ service, outcome }: Call): string {
  if ('error' in outcome) return `${service.name}: ${outcomeKind(outcome)}`;
  return `${service.name}: ${outcome.output === undefined ? 'done' : shortened(printed(outcome.output), 70)}`;
}

function printed(value: unknown): string {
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
  return formatTranscript(
    hops.map((hop): Exchange => ({ action: actionOf(hop), calls: hop.calls.map(describeCall), screen: hop.screen })),
  );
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
