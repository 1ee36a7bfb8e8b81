export interface StoredSession {
  /** Different for every save. */
  readonly revision: string;
  readonly data: string;
}

export interface LoadedSession extends StoredSession {
  /** The store has restarted or failed over since this was saved, and may have lost a later save. */
  readonly mayBeBehind?: boolean;
}

/** A session as a store is given it to save. */
export interface SessionWrite extends StoredSession {
  /** How long it counts as open; 0 once the dialogue is over. */
  readonly openMs: number;
  /** How long it is kept, which may be longer: to answer repeats, or to be resumed. */
  readonly ttlMs: number;
}

/** Which keys a store is asked to list. */
export interface SessionQuery {
  /** Only keys that start with this text. */
  readonly prefix?: string;
  readonly openOnly?: boolean;
  /** Only keys that sort after this one. */
  readonly after?: string;
  readonly limit: number;
}

export interface SessionPage {
  /** In byte order. */
  readonly keys: readonly string[];
  /** How many keys match, on all pages. */
  readonly total: number;
}

/** Where sessions live. Keys are printable ASCII. An expired session behaves as one that never existed. */
export interface SessionStore {
  load(key: string): Promise<LoadedSession | undefined>;
  /**
   * Atomically saves `session` if the stored revision is `expected` (undefined: if there is no session).
   * Resolves to false, having changed nothing, if it is not.
   */
  save(key: string, session: SessionWrite, expected: string | undefined): Promise<boolean>;
  list(query: SessionQuery): Promise<SessionPage>;
  /** Rejects if the store cannot be reached. */
  ping(): Promise<void>;
  /** Frees the space of expired sessions, where the store does not do so itself. Called at least once a minute. */
  removeExpired?(): Promise<void>;
}
