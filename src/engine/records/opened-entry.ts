import type { Keyring } from '../keyring.js';
import type { Entry } from './entry.js';
import type { Setting } from './setting.js';

/** All that is needed to take a flow on without its session. It is part of the stored journal format. */
export interface Checkpoint {
  readonly setting: Setting;
  readonly language: string;
  readonly sessionKey: string;
  /** The id of the chain's first write. */
  readonly first: string;
  /** How many writes the dialogue has made, this one included. */
  readonly writes: number;
  /** Exactly as the write was given it. */
  readonly key: string;
  /** By the release that began it. A later one may declare the service otherwise. */
  readonly mayRunAgain: boolean;
  readonly runs: number;
  /** Its provider or its job can be asked what became of it. */
  readonly canAsk: boolean;
  readonly isJob: boolean;
  /** Set for a deferred write. It is pending `until` then, and unknown after. */
  readonly deferral?: { readonly until: number; readonly lookUpAfterMs: number };
  readonly tellsBySms: boolean;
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
  /** The frozen `Landing`, for a session that has lost it or never got it. */
  readonly landing?: string;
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
  /** The PIN checks behind which that screen was. */
  readonly passed?: readonly string[];
  /** It followed a secret for which no PIN check can stand in. */
  readonly isConfidential?: boolean;
  /** Its screen is marked `private`. */
  readonly isPrivate?: boolean;
  readonly error?: string;
  /** From the operator who settled it. */
  readonly note?: string;
}

/** An entry with its sealed parts open. A settled one may have no checkpoint any more. */
export interface OpenedEntry {
  readonly entry: Entry;
  readonly result: Result;
  readonly checkpoint?: Checkpoint;
}

/** What an entry's values are sealed to. */
export const ownerOf = (id: string): string => `write ${id}`;

export function openEntry(keyring: Keyring, entry: Entry): OpenedEntry {
  const open = (sealed: string | undefined) => sealed && JSON.parse(keyring.open(sealed, ownerOf(entry.id)));
  return { entry, result: open(entry.sealedResult) ?? {}, checkpoint: open(entry.sealedFlow) };
}

export function sealEntry(keyring: Keyring, { entry, result, checkpoint }: OpenedEntry, revision: string): Entry {
  const seal = (value: object | undefined): string | undefined => {
    const text = value && JSON.stringify(value);
    return text && text !== '{}' ? keyring.seal(text, ownerOf(entry.id)) : undefined;
  };
  return { ...entry, revision, sealedResult: seal(result), sealedFlow: seal(checkpoint) };
}
