import type { Incoming } from '../gateway/exchange.js';
import type { Keyring } from '../keyring.js';
import type { Log } from '../log.js';
import { withFields } from '../with-fields.js';
import type { RecentSessions } from './recent-sessions.js';
import { parseRecord, secretsIn, writeRecord } from './session-format.js';
import { hasBegunWrite, isOpen, type SessionRecord } from './session-record.js';
import type { LoadedSession, SessionStore } from './session-store.js';

export interface Expiry {
  readonly ttlMs: number;
  /** Sliding counts from the last hop, fixed from the first. */
  readonly mode: 'sliding' | 'fixed';
  /** How long after its last hop a dialogue can be resumed. */
  readonly resumeMs: number;
}

/** Where an app keeps its sessions, and for how long. */
export interface SessionKeeping {
  readonly store: SessionStore;
  readonly recent: RecentSessions;
  readonly keyring: Keyring;
  readonly expiry: Expiry;
  readonly maxSessionBytes: number;
  readonly program: { readonly shortcuts: { readonly longest: number } };
  /** How many calls of each kind have not been answered yet. */
  readonly inFlight: { load: number; service: number; store: number };
  now(): number;
}

/** Another request saved the session first. */
export class Overtaken extends Error {
  override readonly name = 'Overtaken';
}

// A repeat must still find the closing reply, or the begun write, when the session's own time is up.
const MIN_KEPT_MS = 60_000;
const REMEMBERED_MS = 900_000;

const thirtyBits = (): string => Math.floor(Math.random() * 2 ** 30).toString(36);

/** It need only differ from the few that came before it. */
export const newRevision = (): string => thirtyBits() + thirtyBits();

/** How long the store holds a session after any hop, unless it loses it. */
export function leastKeptMs({ mode, ttlMs }: Expiry): number {
  return mode === 'fixed' ? Math.min(MIN_KEPT_MS, ttlMs) : ttlMs;
}

/** One session in the store, as one hop last saw it. */
export class Session {
  record: SessionRecord | undefined;
  /** What `load` last found, even if it has expired. */
  kept: SessionRecord | undefined;
  #revision: string | undefined;
  #data: string | undefined;
  /** The record is from this process's memory, and the store has not yet agreed. */
  isGuess = false;
  /** The store may have lost a save since this record. */
  mayBeBehind = false;
  /** What the store holds if a save that gave no answer has landed. */
  #unanswered: SessionRecord | undefined;
  #earlier: Session | undefined;
  #hasPointed = false;

  constructor(
    private readonly runtime: SessionKeeping,
    readonly key: string,
    private readonly log: Log,
    private readonly trace: { loadMs: number; storeMs: number } = { loadMs: 0, storeMs: 0 },
  ) {}

  /** Takes the session as this process last stored it. Only a save may follow, unless `confirm` comes first. */
  guess(incoming: Incoming): SessionRecord | undefined {
    const recent = this.runtime.recent.followedBy(this.key, incoming);
    const record = recent && parseRecord(recent.data);
    if (!record || record.expiresAt <= this.runtime.now()) return undefined;
    this.#revision = recent.revision;
    this.record = record;
    this.isGuess = true;
    return record;
  }

  /** Throws `Overtaken` if the record was a guess, and a wrong one. */
  async confirm(): Promise<void> {
    if (!this.isGuess) return;
    const guessed = this.#revision;
    await this.loadKept();
    if (this.#revision !== guessed) throw new Overtaken();
  }

  async load(): Promise<SessionRecord | undefined> {
    const kept = await this.loadKept();
    this.kept = kept;
    this.record = kept && kept.expiresAt > this.runtime.now() ? kept : undefined;
    return this.record;
  }

  /** Also a session that has expired, while the store keeps it. */
  async loadKept(): Promise<SessionRecord | undefined> {
    const start = performance.now();
    const { store, inFlight } = this.runtime;
    let stored: LoadedSession | undefined;
    inFlight.load++;
    try {
      stored = await store.load(this.key);
    } finally {
      inFlight.load--;
    }
    this.trace.loadMs += performance.now() - start;
    this.#revision = stored?.revision;
    this.#data = stored?.data;
    this.mayBeBehind = stored?.mayBeBehind ?? false;
    this.isGuess = false;
    const record = stored && this.#ifReadable(parseRecord(stored.data));
    this.#hasPointed ||= record !== undefined && hasBegunWrite(record);
    return record;
  }

  /** The store holds something under this key, usable or not. */
  get isKnown(): boolean {
    return this.#revision !== undefined;
  }

  /** A write of this dialogue, or of the one that it resumes, has begun or may yet, as far as this hop has seen. */
  get pointsToWrite(): boolean {
    const unanswered = this.#unanswered;
    const mayYetRun = unanswered?.writes.begun?.mayRunAgain && hasBegunWrite(unanswered);
    return Boolean(this.#hasPointed || mayYetRun || this.#earlier?.pointsToWrite);
  }

  /** The journal has a write of this dialogue that the store has forgotten. */
  pointToWrite(): void {
    this.#hasPointed = true;
  }

  /** The sealed entries that the stored session holds for its flow. */
  storedSecrets(): string[] {
    return this.#data ? secretsIn(this.#data) : [];
  }

  /** The session that this one's caller dropped out of. */
  earlier(key: string): Session {
    this.#earlier = new Session(this.runtime, key, this.log);
    return this.#earlier;
  }

  /** Throws `Overtaken` if the session has changed since it was loaded or last saved. */
  async save(changed: SessionRecord): Promise<SessionRecord> {
    const { store, expiry, program, inFlight } = this.runtime;
    const now = this.runtime.now();
    const open = isOpen(changed);
    const due = (expiry.mode === 'fixed' ? changed.startedAt : now) + expiry.ttlMs;
    const expiresAt = open && !changed.writes.begun ? due : Math.max(due, now + Math.min(MIN_KEPT_MS, expiry.ttlMs));
    const record = withFields(changed, {
      expiresAt: Math.max(expiresAt, (changed.writes.begun?.leaseUntil ?? 0) + 1000),
    });
    const revision = newRevision();
    const data = writeRecord(record);
    // Once it is forgotten, a late copy of its text, or a short session's next text, could pass for a shortcut.
    const couldPassForShortcut =
      record.requests.likeShortcut ||
      (record.requests.latest[0]?.length !== undefined && record.moves <= program.shortcuts.longest);
    const keptUntil = Math.max(
      record.expiresAt + (couldPassForShortcut ? REMEMBERED_MS : 0),
      record.resume.resumable?.until ?? 0,
    );
    const ttlMs = Math.max(Math.ceil(keptUntil - now), 1);
    const openMs = open ? Math.max(Math.ceil(record.expiresAt - now), 1) : 0;
    const start = performance.now();
    const written = { revision, data, openMs, ttlMs };
    this.#unanswered = record;
    let isSaved: boolean;
    inFlight.store++;
    try {
      isSaved = await store.save(this.key, written, this.#revision);
    } finally {
      inFlight.store--;
    }
    this.#unanswered = undefined;
    this.trace.storeMs += performance.now() - start;
    if (!isSaved) throw new Overtaken();
    this.runtime.recent.note(this.key, record, written);
    this.isGuess = false;
    this.#revision = revision;
    this.#data = data;
    this.#hasPointed ||= hasBegunWrite(record);
    this.record = record;
    return record;
  }

  blank(caller: SessionRecord['caller'], dialogue: SessionRecord['dialogue']): SessionRecord {
    const now = this.runtime.now();
    const keyId = this.runtime.keyring.currentId;
    return {
      keyId,
      caller,
      startedAt: now,
      expiresAt: now,
      dialogue,
      moves: 0,
      requests: { seen: [], replies: [], latest: [] },
      copies: {},
      writes: {},
      resume: {},
    };
  }

  /** Hashes under the key that this session began with, so that it outlives a key rotation. */
  hasher(record: SessionRecord | undefined): (text: string) => string {
    const { keyring } = this.runtime;
    return (text) => keyring.hash(`${this.key} ${text}`, record?.keyId ?? keyring.currentId);
  }

  #ifReadable(record: SessionRecord): SessionRecord | undefined {
    if (this.runtime.keyring.has(record.keyId)) return record;
    this.log.warn({ keyId: record.keyId }, 'session ignored: it was stored under another PIN_ENCRYPTION_KEY');
    return undefined;
  }
}
