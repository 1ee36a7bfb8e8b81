/** Stands in a context for the items of a long list, which are stored beside the session. */
export interface KeptList {
  readonly $list: string;
  readonly length: number;
}

export type Items<Item> = Pick<readonly Item[], 'length' | 'at'>;

export interface ListKeeper {
  /** The items themselves if they are few. */
  keep(items: readonly unknown[]): readonly unknown[] | KeptList;
  /** Throws if the store no longer has them. */
  open(list: KeptList): Items<unknown>;
}

/** The context key under which a list keeps a service's items while they are on show. */
export const ITEMS = '$items';

export function isKeptList(items: unknown): items is KeptList {
  return typeof items === 'object' && items !== null && '$list' in items;
}
