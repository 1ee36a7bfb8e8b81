import type { SessionStore } from '../../engine/records/session-store.js';

/** What is used of a `Collection` of the `mongodb` package, which Starhash itself does not install. */
export interface MongoCollection {
  findOne(filter: object, options: object): Promise<object | null>;
  find(filter: object, options: object): { toArray(): Promise<object[]> };
  countDocuments(filter: object, options: object): Promise<number>;
  updateOne(
    filter: object,
    update: object[],
    options: object,
  ): Promise<{ matchedCount: number; upsertedCount: number }>;
  deleteMany(filter: object): Promise<unknown>;
}

interface SessionDocument {
  readonly _id: string;
  readonly revision: string;
  readonly data: string;
}

const DUPLICATE_KEY = 11000;
// Whatever the client's own defaults: a stale read or a save that a failover undoes would put a dialogue out of step.
const BY_BYTES = { collation: { locale: 'simple' } };
const READ = { ...BY_BYTES, readPreference: 'primary' };
const WRITE = { ...BY_BYTES, writeConcern: { w: 'majority' } };
const isAhead = (field: string): object => ({ $expr: { $gt: [`$${field}`, '$$NOW'] } });
const LIVE = isAhead('expiresAt');
const EXPIRED = { $expr: { $lte: ['$expiresAt', '$$NOW'] } };

/**
 * Sessions in a MongoDB collection that holds nothing else. Expiry goes by the server's clock.
 *
 * @example
 * defineApp({ machine, sessionStore: mongoStore(client.db('ussd').collection('sessions')) });
 */
export function mongoStore(collection: MongoCollection): SessionStore {
  return {
    async load(key) {
      const found = (await collection.findOne({ _id: key, ...LIVE }, READ)) as SessionDocument | null;
      return found ? { revision: found.revision, data: found.data } : undefined;
    },

    async save(key, { revision, data, openMs, ttlMs }, expected) {
      const after = (ms: number): object => ({ $add: ['$$NOW', ms] });
      // In a pipeline, a text that begins with `$` would name a field.
      const fields = {
        revision: { $literal: revision },
        data: { $literal: data },
        openUntil: after(openMs),
        expiresAt: after(ttlMs),
      };
      const set = async (filter: object, upsert = false): Promise<boolean> => {
        const { matchedCount, upsertedCount } = await collection.updateOne(
          { _id: key, ...filter },
          [{ $set: fields }],
          { ...WRITE, upsert },
        );
        return matchedCount + upsertedCount > 0;
      };
      if (expected !== undefined) return set({ revision: expected, ...LIVE });
      // An upsert may not compare times, so an expired session is replaced in a second step.
      return set({ revision: { $exists: false } }, true).catch((error) =>
        error?.code === DUPLICATE_KEY ? set(EXPIRED) : Promise.reject(error),
      );
    },

    async list({ prefix = '', openOnly = false, after = '', limit }) {
      const matching = [
        { _id: { $gte: prefix, $lt: `${prefix}\x7f` } },
        LIVE,
        ...(openOnly ? [isAhead('openUntil')] : []),
      ];
      const page = { ...READ, projection: { _id: 1 }, sort: { _id: 1 }, limit };
      const found = (await collection
        .find({ $and: [...matching, { _id: { $gt: after } }] }, page)
        .toArray()) as SessionDocument[];
      return { keys: found.map(({ _id }) => _id), total: await collection.countDocuments({ $and: matching }, READ) };
    },

    async ping() {
      await collection.findOne({ _id: '' }, READ);
    },

    async removeExpired() {
      await collection.deleteMany(EXPIRED);
    },
  };
}
