import type { CallerPart } from '../dialogue/dialogue-state.js';
import type { Channel } from '../gateway/exchange.js';
import type { Keyring } from '../keyring.js';
import type { Caller } from '../scope.js';
import { PENDING_LIMIT_MS } from '../services/deferred-write.js';
import type { JournalEntry } from './journal-entry.js';
import { isSettled } from './journal-entry.js';

/** Who is calling, and by which way. */
export interface DialogueSource {
  readonly caller: Caller;
  readonly channel: Channel;
  readonly sessionId: string | undefined;
  /** This is the dialogue's first hop. */
  readonly first: boolean;
  /** The flow was started for this phone, and no dial has taken it up. */
  readonly hasNoDial?: boolean;
}

/** A write that is only started by its service. Its work goes on at a provider, or as a job. */
export interface Deferral {
  /** It is pending until then, and unknown after. */
  readonly until: number;
  readonly lookUpAfterMs: number;
  readonly isJob?: boolean;
}

/** What a caller can be told of a flow that has outlasted its hop. */
export type LateNews = 'doubt' | 'result';

/** All that is needed to take a flow on without its session. */
export interface Checkpoint {
  readonly source: DialogueSource;
  readonly language: string;
  readonly sessionKey: string;
  /** The id of the chain's first write. */
  readonly first: string;
  /** How many writes the dialogue has made, this one included. */
  readonly writes: number;
  /** How the chain's writes before this one ended. */
  readonly earlier?: 'done' | 'failed' | 'mixed';
  /** Exactly as the write was given it. */
  readonly key: string;
  /** By the release that began it. A later one may declare the service otherwise. */
  readonly mayRunAgain: boolean;
  readonly runs: number;
  /** It commits together with its entry, so it has committed nothing unless that is `done`. */
  readonly isTransaction?: boolean;
  /** `tries` counts the first, and one that is under way. `isInDoubt`: one of them may have gone through. */
  readonly retry?: { readonly tries: number; readonly isInDoubt?: boolean; readonly isWaiting?: boolean };
  /** Its provider or its job can be asked what became of it. */
  readonly canAsk: boolean;
  readonly deferral?: Deferral;
  /** A result that no screen shows goes by SMS. */
  readonly tellsBySms: boolean;
  /** The caller is waiting for that SMS. */
  readonly isSmsPromised?: boolean;
  /** What the caller was last told. */
  readonly told?: { readonly news: LateNews; readonly by: 'screen' | 'sms' };
  /** Set from the first time that a release could not take the flow. `isLong`: the caller is owed word of it. */
  readonly hold?: { readonly since: number; readonly isLong?: boolean; readonly mayBeVouchedFor?: boolean };
  /** The writes that were sure to follow one outcome or another of a deferred write, by the release that began it. */
  readonly toFollow?: readonly string[];
  /** The services in a loop with the flow's last wait, by the release that began that. They are meant to run again. */
  readonly loop?: readonly string[];
  /** It follows a timer or a request to other phones, so nobody is there to try again. */
  readonly hasWaited?: boolean;
  /** Its flow went on while the write was pending, and not in doubt. */
  readonly wasLeftPending?: boolean;
  /** Its job is another dialogue's, whose flow does what follows it. */
  readonly isJoined?: boolean;
  /** An operator has had it carried on, though its state now gives another input, or a write no longer follows. */
  readonly isVouchedFor?: boolean;
  /** A worker is asking about it, and has `until` then. `fatalTries` tries in a row before this one ended with their process. */
  readonly asking?: { readonly until: number; readonly fatalTries: number; readonly hasAnswered?: boolean };
  /** After this time no service of the flow starts by itself. */
  readonly giveUpAt: number;
  /** The dialogue as it waits for this write, until the outcome is known. */
  readonly atWrite?: Wait;
  /** The dialogue as it waits for a later service. */
  readonly ahead?: Wait;
  /** Frozen. It was learnt late, and the flow has not had it yet. */
  readonly outcome?: string;
  /** Where the flow has got to since this write: services that answered or began, and then its screen. */
  readonly went: readonly string[];
  /** Frozen, for a session that has lost it or never got it. */
  readonly nextScreen?: string;
}

export interface Wait {
  /** Where the service waits in the tree of flows. */
  readonly path: string;
  /** The frozen `DialogueState`. */
  readonly state: string;
}

export interface Result {
  /** What the caller's screen said of it, or would have. */
  readonly text?: string;
  /** The write's own `durable` text, which stands for that screen in an SMS. */
  readonly smsText?: string;
  /** The PIN checks behind which that screen was. */
  readonly passed?: readonly string[];
  /** It followed a secret for which no PIN check can stand in. */
  readonly isConfidential?: boolean;
  /** Its screen is marked `private`. */
  readonly isPrivate?: boolean;
  readonly error?: string;
  /** Why the flow is held, or was when it became stranded. */
  readonly held?: string;
  /** From the operator who settled it. */
  readonly note?: string;
  readonly end?: FlowEnd;
}

/** How a started flow, or a wait, has ended. */
export interface FlowEnd {
  readonly as: 'finished' | 'failed' | 'cancelled' | 'expired';
  readonly output?: unknown;
}

/** The one rule of privacy: a result is for whoever has passed the PIN checks that it was behind. */
export function mayRead({ isConfidential, passed: needed = [] }: Result, passed: readonly string[] = []): boolean {
  return !isConfidential && needed.every((check) => passed.includes(check));
}

/** What a result on this dialogue's screen is behind. */
export function guardsOf({ passed, confided }: CallerPart): Pick<Result, 'passed' | 'isConfidential'> {
  return { passed, isConfidential: confided ? true : undefined };
}

/** An entry with its sealed parts open. A settled one may have no checkpoint any more. */
export interface OpenedEntry {
  readonly entry: JournalEntry;
  readonly result: Result;
  readonly checkpoint?: Checkpoint;
}

/** What the caller of this entry could be told now. Nothing while it is pending, or its flow is being taken on. */
export function lateNewsOf(entry: JournalEntry): LateNews | undefined {
  if (isSettled(entry)) return 'result';
  return entry.flow === 'stranded' || (entry.state === 'unknown' && entry.flow !== 'going') ? 'doubt' : undefined;
}

/** A checkpoint in format 1 of the journal, which 3726e48 reads and writes too. */
interface StoredCheckpoint extends Omit<Checkpoint, 'source' | 'nextScreen'> {
  readonly setting: DialogueSource;
  readonly landing?: string;
  /** With it there is no `deferral`, which that release takes for a sign that the dialogue has closed. */
  readonly isJob: boolean;
  readonly jobUntil?: number;
}

export const JOB_LOOK_UP_AFTER_MS = 1000;

function toStored({ source, nextScreen, deferral, ...rest }: Checkpoint): StoredCheckpoint {
  const work = deferral?.isJob ? { isJob: true, jobUntil: deferral.until } : { isJob: false, deferral };
  return Object.assign(rest, work, { setting: source, landing: nextScreen });
}

function fromStored({ setting, landing, isJob, jobUntil, ...rest }: StoredCheckpoint, entry: JournalEntry): Checkpoint {
  const until = jobUntil ?? entry.begunAt + PENDING_LIMIT_MS;
  const news = lateNewsOf(entry);
  return {
    ...rest,
    source: setting,
    nextScreen: landing,
    deferral: isJob ? { until, lookUpAfterMs: JOB_LOOK_UP_AFTER_MS, isJob } : rest.deferral,
    // 3726e48 notes neither. Whatever it has brought an entry to, it has told as it saw fit.
    isSmsPromised: rest.isSmsPromised || (rest.tellsBySms && entry.state === 'pending'),
    told: news && rest.told?.news !== news ? { news, by: 'sms' } : rest.told,
  };
}

/** What an entry's values are sealed to. */
export const ownerOf = (id: string): string => `write ${id}`;

export function openEntry(keyring: Keyring, entry: JournalEntry): OpenedEntry {
  const open = (sealed: string | undefined) => sealed && JSON.parse(keyring.open(sealed, ownerOf(entry.id)));
  const stored: StoredCheckpoint | undefined = open(entry.sealedFlow);
  return { entry, result: open(entry.sealedResult) ?? {}, checkpoint: stored && fromStored(stored, entry) };
}

export function sealEntry(
  keyring: Keyring,
  { entry, result, checkpoint }: OpenedEntry,
  revision: string,
): JournalEntry {
  const seal = (value: object | undefined): string | undefined => {
    const text = value && JSON.stringify(value);
    return text && text !== '{}' ? keyring.seal(text, ownerOf(entry.id)) : undefined;
  };
  return { ...entry, revision, sealedResult: seal(result), sealedFlow: seal(checkpoint && toStored(checkpoint)) };
}
