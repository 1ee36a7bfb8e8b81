import { defineApp, flow, OutcomeUnknownError, pinCheck, read, write } from 'starhash';

export const { machine, menu, list, ask, askPin, confirm, show, end, call, branch, finish } = flow();

export const PIN = '7391';
export const pin = pinCheck('pin', (typed) => typed === PIN);

/** The back end of one dialogue on the engine. A bug's `setUp` changes it. */
export const world = {};

export function resetWorld() {
  Object.assign(world, { now: Date.parse('2026-03-10T09:00Z'), writes: [], replies: {}, next: 'done' });
}
resetWorld();

/** A read that answers with its first sample, unless the world has another reply. */
export const reads = (name, ...samples) => read(name, () => world.replies[name] ?? samples[0], { samples });

export function record(input) {
  const { next } = world;
  world.next = 'done';
  if (next === 'refused') throw new Error('Refused.');
  world.writes.push(input);
  if (next === 'lost') throw new OutcomeUnknownError('The reply was lost.');
}

export function writes(name, ...samples) {
  const run = (input) => {
    record(input);
    return samples[0];
  };
  return write(name, run, samples.length > 0 ? { samples } : {});
}

/** A sound flow. Its `bug` makes a copy in which `states`, or the app's `parts`, are replaced. */
export function sound(config, { standIns = [], ...parts } = {}) {
  const build = (states, changed) =>
    defineApp({ machine: machine({ ...config, states: { ...config.states, ...states } }), ...parts, ...changed });
  const self = {
    name: config.id,
    app: build(),
    standIns,
    bug: (name, { states, parts: changed, ...proof }) => ({
      name: `${config.id}: ${name}`,
      app: build(states, changed),
      sound: self,
      ...proof,
    }),
  };
  return self;
}

export const cents = (sum) => Math.round(sum * 100) / 100;
export const money = (sum) => `GHS ${sum.toFixed(2)}`;
export const choices = (key, next, labels) => labels.map((label) => ({ label, next, set: { [key]: label } }));

/** A state's `input` that takes these keys from the context. */
export function fields(...keys) {
  return (context) => Object.fromEntries(keys.map((key) => [key, context[key]]));
}

export function losesReply() {
  world.next = 'lost';
}

export function refusesOnce() {
  world.next = 'refused';
}

export function replies(name, output) {
  return () => {
    world.replies[name] = output;
  };
}

// Harms. Each is given the last screen's `text`, and the inputs of the `writes` that ran.

export function shows(pattern) {
  return ({ text }) => pattern.test(text);
}

export function wrote(test) {
  return (seen) => seen.writes.some(test);
}

export const crashes = shows(/went wrong/);
export const showsNoise = shows(/\d\.\d{7}/);
export const writesTwice = (seen) => seen.writes.length === 2;

/** For a mistake that the engine may refuse outright. */
export const orCrashes = (harm) => (seen) => crashes(seen) || harm(seen);
