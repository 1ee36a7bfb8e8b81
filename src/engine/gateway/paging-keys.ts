/**
 * The entry in what a request adds to the accumulated text. A network that pages a screen itself keeps the caller's
 * paging keys until there is an entry to send, so `98*98*2` is the entry `2`, and `98` alone is the entry `98`.
 */
export function withoutPagingKeys(added: string, keys: readonly string[] | undefined): string {
  const key = keys?.find((each) => added.startsWith(`${each}*`));
  return key === undefined ? added : withoutPagingKeys(added.slice(key.length + 1), keys);
}
