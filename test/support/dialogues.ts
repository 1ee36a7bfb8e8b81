import { flow } from 'starhash';
import { explore } from 'starhash/testing';

/** A flow that starts in its first state. */
export const flowOf = (states, more = {}) =>
  flow().machine({ id: 'app', initial: Object.keys(states)[0], states, ...more });

/** All that a strict check says against an app, with what it did not cover. */
export async function complaints(app, options = {}) {
  const { faults, states, transitions } = await explore(app, { strict: true, ...options });
  return [
    ...faults.map(({ kind, state, message }) => `${kind} at ${state}: ${message}`),
    ...states.missed,
    ...transitions.missed,
  ];
}
