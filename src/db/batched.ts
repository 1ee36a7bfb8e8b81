import { markStorageFailure, outsideWrites } from '../engine/services/write-scope.js';

const MAX_BATCH = 200;

interface Waiting<Item, Result> {
  readonly item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Gathers the calls of one turn of the event loop into one round trip. A call that is alone waits for no other.
 * `run` resolves with a result for each item, in order.
 */
export function batched<Item, Result>(run: (items: Item[]) => Promise<Result[]>): (item: Item) => Promise<Result> {
  let open: Waiting<Item, Result>[] | undefined;

  async function send(batch: Waiting<Item, Result>[]): Promise<void> {
    if (open === batch) open = undefined;
    try {
      const results = await run(batch.map(({ item }) => item));
      for (let index = 0; index < batch.length; index++) batch[index]?.resolve(results[index] as Result);
    } catch (error) {
      for (const { reject } of batch) reject(markStorageFailure(error));
    }
  }

  return (item) =>
    new Promise((resolve, reject) => {
      if (!open || open.length === MAX_BATCH) {
        const batch: Waiting<Item, Result>[] = [];
        open = batch;
        // It is every caller's, so it is no part of the write that comes first.
        outsideWrites(() => setImmediate(send, batch));
      }
      open.push({ item, resolve, reject });
    });
}
