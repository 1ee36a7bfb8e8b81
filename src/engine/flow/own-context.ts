import type { MachineContext } from 'xstate';
import { ITEMS } from '../scope.js';
import { TRAIL } from './review-trail.js';

/** Context keys that hold a value only while a list is on show. */
export const QUERY = '$query';
export const BEFORE = '$before';
export const TICKED = '$ticked';
export const LIST_KEYS: readonly string[] = [ITEMS, QUERY, BEFORE, TICKED];

const HELPERS_KEYS = [...LIST_KEYS, TRAIL];

/** A context without what the helpers keep in it, so that all of it can be handed to a service or a parent. */
export function ownContext<Context extends MachineContext>(context: Context): Context {
  if (!context || !HELPERS_KEYS.some((key) => key in context)) return context;
  return Object.fromEntries(Object.entries(context).filter(([key]) => !HELPERS_KEYS.includes(key))) as Context;
}
