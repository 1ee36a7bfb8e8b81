/**
 * `{ ...base, ...more }`, for the path of a hop. In Node 20 a spread that is followed by a new key makes a new hidden
 * class every time, which costs microseconds and slows each function that the object reaches.
 */
export function withFields<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
