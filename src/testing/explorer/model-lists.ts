import { hash } from 'node:crypto';
import type { ListKeeper } from '../../engine/scope.js';
import { jsonProblem } from './data-problems.js';

const LONGEST_IN_CONTEXT = 100;

/** Keeps a service's long list out of the context, as the engine does, so that no step has to copy it. */
export function modelLists(): ListKeeper {
  const kept = new Map<string, readonly unknown[]>();
  return {
    keep(items) {
      if (items.length <= LONGEST_IN_CONTEXT || jsonProblem(items, '')) return items;
      const text = JSON.stringify(items);
      const $list = hash('sha256', text, 'hex');
      if (!kept.has($list)) kept.set($list, JSON.parse(text));
      return { $list, length: items.length };
    },
    open: ({ $list }) => kept.get($list) ?? [],
  };
}
