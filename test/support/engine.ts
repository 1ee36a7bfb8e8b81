import { memoryStore, provide } from 'starhash';
import { onTestFinished } from 'vitest';
import { hop } from '../../src/engine/hop/hop.js';
import { journal } from '../../src/engine/records/journal.js';
import { memoryJournal } from '../../src/engine/records/memory-journal.js';
import { compile } from '../../src/engine/runtime/program.js';
import { FollowUpWorker } from '../../src/engine/writes/worker.js';
import { createRuntime } from '../../src/server/instance/create-runtime.js';
import { loadSettings } from '../../src/server/settings/settings.js';

export const PHONE = '+233241234567';

// Instances that share a session store share a journal.
const journals = new WeakMap();

/** The engine with no gateway before it, for tests that need exact requests. */
export function engine(app, { store = memoryStore(), settings = {}, deadlineMs = 10_000, providers = [] } = {}) {
  if (!journals.has(store)) journals.set(store, memoryJournal());
  const logged = [];
  const note = (fields, message) => logged.push({ ...fields, message });
  const runtime = createRuntime({
    program: compile(app.machine ? app : { machine: app }),
    settings: loadSettings({ PIN_ENCRYPTION_KEY: 'k'.repeat(32), ...settings }),
    app,
    storage: { sessions: store },
    providers: [provide(journal, journals.get(store)), ...providers],
    log: { debug: note, info: note, warn: note, error: note },
  });
  const send = (incoming, gateway = 'test') =>
    hop(
      runtime,
      { name: gateway, limit: 160, unicode: false, deadlineMs },
      { sessionId: 's', phone: PHONE, ...incoming },
    );
  return {
    store,
    runtime,
    logged,
    /** The journal's entries, oldest first. */
    entries: () => [...journals.get(store).entries.values()],
    /** Has a worker see to all that is due, and waits for it. */
    async work() {
      new FollowUpWorker(runtime, 10).poll();
      await runtime.tasks.idle();
    },
    send,
    /** A request with accumulated text. */
    text: (text, more, gateway) => send({ phase: text ? 'entry' : 'start', text, ...more }, gateway),
  };
}

/** A view of `store` and its journal for an instance that dies: after `die()`, nothing it does gets through. */
export function mortal(store) {
  let dead = false;
  const unlessDead = (target, ...methods) => ({
    ...target,
    ...Object.fromEntries(
      methods.map((method) => [
        method,
        (...args) => (dead ? Promise.reject(new Error('dead')) : target[method](...args)),
      ]),
    ),
  });
  const dying = { ...unlessDead(store, 'load', 'save'), die: () => (dead = true) };
  if (!journals.has(store)) journals.set(store, memoryJournal());
  journals.set(dying, unlessDead(journals.get(store), 'recent', 'chain', 'save'));
  return dying;
}

/** A view of a new store that can go back to how it was, as Redis does after a crash. The journal does not. */
export function forgetful() {
  let sessions = memoryStore();
  const saves = [];
  return {
    ...sessions,
    load: (key) => sessions.load(key),
    async save(key, session, expected) {
      const isSaved = await sessions.save(key, session, expected);
      if (isSaved) saves.push([key, session]);
      return isSaved;
    },
    /** Gives a function that undoes every save from now on. */
    mark() {
      const kept = new Map(saves);
      return async () => {
        sessions = memoryStore();
        for (const [key, session] of kept) await sessions.save(key, session, undefined);
      };
    },
  };
}

/**
 * Gives a function that uses up a hop's time at once. A short deadline would do the same, but its timer for the
 * reply would be short too, and a stall would set it off.
 */
export function hopTime() {
  const real = performance.now;
  let spentMs = 0;
  performance.now = () => real.call(performance) + spentMs;
  onTestFinished(() => void (performance.now = real));
  return (ms) => void (spentMs += ms);
}

export function deferred() {
  let resolve;
  const promise = new Promise((done) => (resolve = done));
  return Object.assign(promise, { resolve });
}
