// What PostgreSQL and the embedded database have in common, below Kysely.

export interface Reply {
  readonly command?: string;
  readonly rowCount?: number | null;
  readonly rows: Record<string, unknown>[];
}

/** As PostgreSQL says it: idle, in a transaction, or in one that has failed. */
export type Status = 'I' | 'T' | 'E';

/** A connection that a pool has lent. */
export interface Lent {
  /** For a text of several statements, `pg` gives a list of replies, and the embedded database gives the last. */
  query(text: string, values: readonly unknown[]): Promise<Reply | Reply[]>;
  release(isBroken?: boolean): void;
}

export interface Connection extends Lent {
  /** It leads to a server, which can keep time for it, and it can be replaced. */
  readonly isRemote: boolean;
  status(): Promise<Status> | Status;
}

export interface Pool {
  connect(): Promise<Connection>;
  end(): Promise<void>;
}
