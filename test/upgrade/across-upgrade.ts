import { beforeAll, test } from 'vitest';
import { deferred } from '../support/engine.js';

/**
 * Gives a `test` for dialogues that span an upgrade. They all share one: each runs on the old release as far as its
 * `await upgrade()`, then that instance is killed and today's is started, and all go on together, each as its own test.
 * `upgrade` may be given something to begin just before the kill, so that its hop is still running then.
 */
export function acrossUpgrade(site, { oldHasWorker = false } = {}) {
  const stories = [];
  const upgraded = deferred();

  beforeAll(async () => {
    const old = await site.start('old', { worker: oldHasWorker });
    await Promise.all(stories.map((story) => story.begin(old)));
    await Promise.all(stories.map((story) => story.lastAct?.()));
    await old.kill();
    site.outlastLeases();
    await site.outlastJobLeases();
    upgraded.resolve(await site.start('today', { worker: true }));
  });

  return (name, tell) => {
    const ready = deferred();
    let told;
    const story = {
      lastAct: undefined,
      begin(old) {
        told = tell(site.newCaller(), old, (lastAct) => {
          story.lastAct = lastAct;
          ready.resolve();
          return upgraded;
        });
        // A failure so far is that of its own test.
        return Promise.race([ready, told.catch(() => {})]);
      },
    };
    stories.push(story);
    test(name, () => told);
  };
}
