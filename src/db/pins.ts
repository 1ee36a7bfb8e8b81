import { sql } from 'kysely';
import type { Keyring } from '../engine/keyring.js';
import { type Dependency, dependency } from '../engine/services/dependency.js';
import { type PinCheck, type PinVerdict, pinCheck } from '../engine/services/pin-check.js';
import { sideThreads } from '../engine/services/side-threads.js';
import { clock, keyring } from '../engine/services/standard.js';
import { PinHasher } from './pin-hash.js';
import { finishReset } from './pin-reset.js';
import type { Pins, PreparedPin } from './pins-contract.js';
import { type Database, database } from './schema.js';

const GUESSES_PER_LOCK = 3;
const MINUTE = 60_000;
const FIRST_LOCK_MS = 5 * MINUTE;
const LONGEST_LOCK_MS = 24 * 60 * MINUTE;

/** `PIN_SCRYPT_DAYS`. */
export const scryptDays: Dependency<number> = dependency('scryptDays', () => 7);

/** When this database was taken over from the first release. Undefined if that never had it. */
async function upgradedAt(db: Database): Promise<number | undefined> {
  const { rows } = await sql<{ at: Date | null }>`
    select nullif(max(ran_at), min(ran_at)) as at from starhash_migration
    where name in ('starhash/007-funnels', 'starhash/008-journal')`.execute(db);
  return rows[0]?.at?.getTime();
}

class StoredPins implements Pins {
  #upgrade: { readonly at: number | undefined } | undefined;

  constructor(
    private readonly db: Database,
    private readonly keys: Keyring,
    private readonly now: () => number,
    private readonly hasher: PinHasher,
    private readonly scryptDays: number,
  ) {}

  async set(owner: string, pin: string): Promise<void> {
    await (await this.prepare(owner, pin)).save(this.db);
  }

  async prepare(owner: string, pin: string): Promise<PreparedPin> {
    const hash = await this.hasher.admit(async () => this.hasher.hash(pin, await this.#mayMeetFirstRelease()));
    const sealed_hash = this.keys.seal(hash, `pin ${owner}`);
    return {
      async save(transaction) {
        await sql`
          insert into starhash_pin (owner, sealed_hash) values (${owner}, ${sealed_hash})
          on conflict (owner) do update set sealed_hash = excluded.sealed_hash, failures = 0, locked_until = null
        `.execute(transaction);
      },
    };
  }

  /** A guess that is turned away is not counted. */
  verify(owner: string, pin: string): Promise<PinVerdict> {
    return this.hasher.admit(() => this.#verify(owner, pin));
  }

  async #mayMeetFirstRelease(): Promise<boolean> {
    this.#upgrade ??= { at: await upgradedAt(this.db) };
    const { at } = this.#upgrade;
    return at !== undefined && this.scryptDays > 0 && this.now() < at + this.scryptDays * 24 * 60 * MINUTE;
  }

  async #verify(owner: string, pin: string): Promise<PinVerdict> {
    const guess = await this.#countGuess(owner);
    if ('status' in guess) return guess;
    const { sealed, hash, ifWrong } = guess;
    if (!(await this.hasher.matches(pin, hash))) return ifWrong;

    const upgraded = await this.hasher.upgraded(pin, hash, await this.#mayMeetFirstRelease());
    const isCurrent = upgraded === hash && this.keys.isCurrent(sealed);
    const sealed_hash = isCurrent ? sealed : this.keys.seal(upgraded, `pin ${owner}`);
    await this.db
      .updateTable('starhash_pin')
      .set({ sealed_hash, failures: 0, locked_until: null })
      .where('owner', '=', owner)
      .where('sealed_hash', '=', sealed)
      .execute();
    return { status: 'right' };
  }

  reset(owner: string, code: string, pin: string): Promise<PinVerdict> {
    return finishReset(this.db, this, owner, code, pin);
  }

  /** A guess counts as wrong before it is checked, so that parallel guesses cannot outrun the lock. */
  #countGuess(owner: string): Promise<PinVerdict | { sealed: string; hash: string; ifWrong: PinVerdict }> {
    return this.db.transaction().execute(async (transaction) => {
      const row = await transaction
        .selectFrom('starhash_pin')
        .selectAll()
        .where('owner', '=', owner)
        .forUpdate()
        .executeTakeFirst();
      const now = this.now();
      if (!row || (row.expires_at && row.expires_at.getTime() <= now)) return { status: 'unset' };
      const lockedMs = (row.locked_until?.getTime() ?? 0) - now;
      if (lockedMs > 0) return locked(lockedMs);

      // Opened first: a missing key is the operator's mistake, and must cost the caller no try.
      const hash = this.keys.open(row.sealed_hash, `pin ${owner}`);
      const failures = row.failures + 1;
      const triesLeft = (GUESSES_PER_LOCK - (failures % GUESSES_PER_LOCK)) % GUESSES_PER_LOCK;
      const lockMs = Math.min(FIRST_LOCK_MS * 3 ** (failures / GUESSES_PER_LOCK - 1), LONGEST_LOCK_MS);
      await transaction
        .updateTable('starhash_pin')
        .set({ failures, locked_until: triesLeft ? null : new Date(now + lockMs) })
        .where('owner', '=', owner)
        .execute();
      return { sealed: row.sealed_hash, hash, ifWrong: triesLeft ? { status: 'wrong', triesLeft } : locked(lockMs) };
    });
  }
}

function locked(ms: number): PinVerdict {
  return { status: 'locked', minutes: Math.ceil(ms / MINUTE) };
}

/**
 * The framework's PIN storage, to set, check or reset a PIN from a service.
 *
 * @example
 * await use(pins).set(caller.phone, reveal(newPin));
 */
export const pins: Dependency<Pins> = dependency(
  'pins',
  (use) => new StoredPins(use(database), use(keyring), use(clock), new PinHasher(use(sideThreads)), use(scryptDays)),
);

/**
 * A PIN check against `pins`, for the caller's phone number.
 *
 * @example
 * askPin(storedPin, { next: 'balance' });
 */
export const storedPin: PinCheck = pinCheck('storedPin', (pin, { use, caller }) => use(pins).verify(caller.phone, pin));
